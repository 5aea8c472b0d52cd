find_package(CLI11 QUIET)
find_package(nlohmann_json QUIET)
find_path(WEFT_MUPARSER_INCLUDE_DIR muParser.h)
find_library(WEFT_MUPARSER_LIBRARY muparser)
foreach(found_and_name "CLI11_FOUND;CLI11" "nlohmann_json_FOUND;nlohmann_json" "WEFT_MUPARSER_INCLUDE_DIR;muparser")
  list(POP_FRONT found_and_name found name)
  if(NOT ${found})
    weft_fail_without(${name})
  endif()
endforeach()

file(GLOB command_sources CONFIGURE_DEPENDS command/*.cpp)
list(FILTER command_sources EXCLUDE REGEX "main\\.cpp$")
add_library(weft_subcommands STATIC ${command_sources})
weft_configure(weft_subcommands)
target_compile_definitions(weft_subcommands PRIVATE WEFT_VERSION="${PROJECT_VERSION}")
target_include_directories(weft_subcommands SYSTEM PRIVATE ${WEFT_MUPARSER_INCLUDE_DIR})
target_link_libraries(weft_subcommands
  PUBLIC weft nlohmann_json::nlohmann_json
  PRIVATE weft_paper CLI11::CLI11 TBB::tbb ${WEFT_MUPARSER_LIBRARY})
# Parsing and printing gain nothing from the highest level, which makes them slow to compile.
target_compile_options(weft_subcommands PRIVATE $<$<CONFIG:Release>:-O1>)

add_executable(weft_command command/main.cpp)
weft_configure(weft_command)
set_target_properties(weft_command PROPERTIES OUTPUT_NAME weft)
target_link_libraries(weft_command PRIVATE weft_subcommands)

if(TARGET weft_petsc)
  add_executable(weft_petsc_command command/petsc_main.cpp)
  weft_configure(weft_petsc_command)
  set_target_properties(weft_petsc_command PROPERTIES OUTPUT_NAME weft-petsc)
  target_link_libraries(weft_petsc_command PRIVATE weft_subcommands weft_petsc MPI::MPI_CXX)
  add_dependencies(weft_command weft_petsc_command)
endif()

if(WEFT_BUILD_PYTHON)
  add_subdirectory(python)
endif()
