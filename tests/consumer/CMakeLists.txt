# A project that uses weft: an installed one, or with WEFT_GIT_URL one that FetchContent brings.
cmake_minimum_required(VERSION 3.21)
project(consumer CXX)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

if(WEFT_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(weft GIT_REPOSITORY ${WEFT_GIT_URL} GIT_TAG ${WEFT_GIT_TAG})
  FetchContent_MakeAvailable(weft)
  target_compile_definitions(weft PRIVATE WEFT_CHECK_RACES)
  add_executable(races races.cpp)
  target_link_libraries(races PRIVATE weft::weft)
else()
  find_package(weft 1 REQUIRED OPTIONAL_COMPONENTS petsc)
endif()

add_executable(layer layer.cpp)
target_link_libraries(layer PRIVATE weft::weft)

add_executable(solid solid.cpp)
target_link_libraries(solid PRIVATE weft::weft)

# The first program, with all of it in a shared library.
add_library(shared SHARED layer.cpp)
target_link_libraries(shared PRIVATE weft::weft $<TARGET_NAME_IF_EXISTS:weft::petsc>)
# A sanitizer's own functions are in the program.
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  target_link_options(shared PRIVATE LINKER:--no-undefined)
endif()
file(WRITE ${PROJECT_BINARY_DIR}/empty.cpp "")
add_executable(through_shared ${PROJECT_BINARY_DIR}/empty.cpp)
target_compile_features(through_shared PRIVATE cxx_std_17)
target_link_libraries(through_shared PRIVATE shared)

if(WEFT_GIT_URL)
  foreach(program races layer solid through_shared)
    target_sources(${program} PRIVATE visible_allocator.cpp)
  endforeach()
endif()
