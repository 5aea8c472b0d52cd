cmake_minimum_required(VERSION 3.21)
project(weft VERSION 3.0.0 LANGUAGES CXX
        DESCRIPTION "LR B-splines that stay locally linearly independent under adaptive refinement")

option(WEFT_BUILD_TOOLS "Build the weft command" ${PROJECT_IS_TOP_LEVEL})
option(WEFT_BUILD_TESTS "Build the tests and the examples" ${PROJECT_IS_TOP_LEVEL})
option(WEFT_BUILD_BENCHMARKS "Build the benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(WEFT_BUILD_PYTHON "Build the Python module, which needs nanobind and the tools" OFF)
option(WEFT_BUILD_FUZZERS "Build the libFuzzer targets, which need Clang" OFF)
option(WEFT_WITH_PETSC "Build weft::petsc if PETSc is found" ${PROJECT_IS_TOP_LEVEL})
option(WEFT_INSTALL "Add install rules" ${PROJECT_IS_TOP_LEVEL})
option(WEFT_WARNINGS_AS_ERRORS "Fail on compiler warnings" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

include(GNUInstallDirs)
include(tools/cmake/weftDependencies.cmake)
function(weft_fail_without)
  set(names TBB Eigen3 hwy pugixml ZLIB Spectra CHOLMOD UMFPACK CLI11 nlohmann_json muparser)
  set(packages libtbb-dev libeigen3-dev libhwy-dev libpugixml-dev zlib1g-dev libspectra-dev libsuitesparse-dev
               libsuitesparse-dev libcli11-dev nlohmann-json3-dev libmuparser-dev)
  foreach(name package IN ZIP_LISTS names packages)
    if(name IN_LIST ARGN)
      string(APPEND wanted " ${package}")
    endif()
  endforeach()
  list(JOIN ARGN ", " missing)
  message(FATAL_ERROR "weft needs ${missing}. On Debian and Ubuntu: apt install${wanted}")
endfunction()

weft_find_dependencies()
if(weft_MISSING)
  weft_fail_without(${weft_MISSING})
endif()
if(WEFT_WITH_PETSC)
  weft_find_petsc()
endif()

# Everything here is private, so that no flag reaches a project that uses weft.
function(weft_configure target)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  set_target_properties(${target} PROPERTIES UNITY_BUILD_BATCH_SIZE 24)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow $<$<BOOL:${WEFT_WARNINGS_AS_ERRORS}>:-Werror>)
  # In a unity build GCC takes each source for a header, and warns about its unnamed namespace.
  target_compile_options(${target} PRIVATE $<$<AND:$<BOOL:${CMAKE_UNITY_BUILD}>,$<CXX_COMPILER_ID:GNU>>:-Wno-subobject-linkage>)
endfunction()

function(weft_add_library target export_name)
  add_library(${target} STATIC ${ARGN})
  add_library(weft::${export_name} ALIAS ${target})
  weft_configure(${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${export_name} POSITION_INDEPENDENT_CODE ON)
  # Position-independent code would otherwise forgo inlining within a file.
  target_compile_options(${target} PRIVATE -fno-semantic-interposition -fno-math-errno)
endfunction()

file(GLOB_RECURSE weft_sources CONFIGURE_DEPENDS engine/*.cpp kernels/*.cpp)
list(FILTER weft_sources EXCLUDE REGEX "/kernels/petsc/[^/]*$")
weft_add_library(weft weft ${weft_sources})
# Highway compiles these files several times over, by including them.
set(weft_simd_sources kernels/evaluation/simd.cpp kernels/evaluation/point_simd.cpp kernels/operators/block_simd.cpp)
set_source_files_properties(${weft_simd_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# Their unrolling is only a wish, for the fixed sizes.
set_property(SOURCE ${weft_simd_sources} PROPERTY COMPILE_OPTIONS $<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>)
target_compile_features(weft PUBLIC cxx_std_20)
target_include_directories(weft PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/engine/include>
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/kernels/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(weft
  PUBLIC Eigen3::Eigen weft::spectra
  PRIVATE TBB::tbb hwy::hwy pugixml::pugixml ZLIB::ZLIB weft::umfpack weft::cholmod Threads::Threads ${CMAKE_DL_LIBS})

if(TARGET weft::petsc_libraries)
  weft_add_library(weft_petsc petsc kernels/petsc/petsc_session.cpp kernels/petsc/petsc_solver.cpp)
  target_include_directories(weft_petsc PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/kernels/petsc/include>)
  target_link_libraries(weft_petsc PUBLIC weft PRIVATE weft::petsc_libraries TBB::tbb)
endif()

# The command, the tests and the benchmarks share the paper's problems.
if(WEFT_BUILD_TOOLS OR WEFT_BUILD_TESTS OR WEFT_BUILD_BENCHMARKS)
  add_library(weft_paper STATIC EXCLUDE_FROM_ALL tools/paper/problems.cpp tools/paper/layer_simd.cpp)
  set_target_properties(weft_paper PROPERTIES UNITY_BUILD OFF)
  weft_configure(weft_paper)
  target_compile_options(weft_paper PRIVATE -fno-math-errno)
  target_link_libraries(weft_paper PUBLIC weft PRIVATE hwy::hwy)
endif()

if(WEFT_BUILD_TOOLS)
  add_subdirectory(tools)
endif()
if(WEFT_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(WEFT_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
if(WEFT_INSTALL)
  include(tools/cmake/install.cmake)
endif()
