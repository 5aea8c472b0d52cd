# The program that the README shows must be the one that is compiled.
file(READ ${ROOT}/README.md readme)
file(READ ${ROOT}/docs/examples/first.cpp example)
string(FIND "${readme}" "${example}" position)
if(position EQUAL -1)
  message(FATAL_ERROR "README.md does not show docs/examples/first.cpp as it is")
endif()
