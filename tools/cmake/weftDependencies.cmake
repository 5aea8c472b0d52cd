# Finds what weft links. Both the build and the installed package use this, so the package holds no absolute path.

# Leaves in weft_MISSING what was not found.
macro(weft_find_dependencies)
  set(weft_MISSING "")
  foreach(weft_package Threads TBB Eigen3 hwy pugixml ZLIB)
    find_package(${weft_package} ${ARGN})
    if(NOT ${weft_package}_FOUND)
      list(APPEND weft_MISSING ${weft_package})
    endif()
  endforeach()

  # Spectra is headers alone, and Debian's has no CMake package.
  find_path(WEFT_SPECTRA_INCLUDE_DIR Spectra/SymGEigsShiftSolver.h ${ARGN})
  if(NOT WEFT_SPECTRA_INCLUDE_DIR)
    list(APPEND weft_MISSING Spectra)
  elseif(NOT TARGET weft::spectra)
    add_library(weft::spectra INTERFACE IMPORTED)
    set_target_properties(weft::spectra PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${WEFT_SPECTRA_INCLUDE_DIR}")
  endif()

  # SuiteSparse 5 has no CMake package, and this works for every version.
  foreach(weft_part cholmod umfpack)
    string(TOUPPER ${weft_part} weft_name)
    find_path(WEFT_${weft_name}_INCLUDE_DIR ${weft_part}.h PATH_SUFFIXES suitesparse ${ARGN})
    find_library(WEFT_${weft_name}_LIBRARY ${weft_part} ${ARGN})
    if(NOT WEFT_${weft_name}_INCLUDE_DIR OR NOT WEFT_${weft_name}_LIBRARY)
      list(APPEND weft_MISSING ${weft_name})
    elseif(NOT TARGET weft::${weft_part})
      add_library(weft::${weft_part} UNKNOWN IMPORTED)
      set_target_properties(weft::${weft_part} PROPERTIES
        IMPORTED_LOCATION "${WEFT_${weft_name}_LIBRARY}"
        INTERFACE_INCLUDE_DIRECTORIES "${WEFT_${weft_name}_INCLUDE_DIR}")
    endif()
  endforeach()
endmacro()

# Defines weft::petsc_libraries if MPI is there, and a PETSc that suits: real, in double precision, and linkable with it.
macro(weft_find_petsc)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(PkgConfig QUIET)
  if(PkgConfig_FOUND)
    pkg_check_modules(WEFT_PETSC QUIET IMPORTED_TARGET PETSc)
  endif()
  if(WEFT_PETSC_FOUND)
    find_package(MPI QUIET COMPONENTS CXX)
  endif()
  if(WEFT_PETSC_FOUND AND MPI_CXX_FOUND AND NOT TARGET weft::petsc_libraries)
    set(weft_probe ${CMAKE_CURRENT_BINARY_DIR}/weft_petsc_probe)
    file(WRITE ${weft_probe}.cpp "#include <petscksp.h>\n#include <type_traits>\n"
               "static_assert(std::is_same_v<PetscScalar, double> && PETSC_VERSION_GE(3, 15, 0));\n"
               "int main() { KSP method; return KSPCreate(PETSC_COMM_WORLD, &method); }\n")
    try_compile(weft_petsc_suits ${weft_probe} SOURCES ${weft_probe}.cpp CXX_STANDARD 20
                LINK_LIBRARIES PkgConfig::WEFT_PETSC MPI::MPI_CXX)
    if(weft_petsc_suits)
      add_library(weft::petsc_libraries INTERFACE IMPORTED)
      target_link_libraries(weft::petsc_libraries INTERFACE PkgConfig::WEFT_PETSC MPI::MPI_CXX)
    else()
      message(STATUS "weft: skipping PETSc ${WEFT_PETSC_VERSION}: weft needs 3.15 or later, for real doubles, "
                     "built with the MPI that was found")
    endif()
  endif()
endmacro()
