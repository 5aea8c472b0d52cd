find_package(benchmark REQUIRED)

file(GLOB workload_sources CONFIGURE_DEPENDS *workloads.cpp)
add_library(weft_workloads STATIC ${workload_sources})
weft_configure(weft_workloads)
target_link_libraries(weft_workloads PUBLIC weft_paper PRIVATE TBB::tbb hwy::hwy)
if(TARGET weft_petsc)
  target_link_libraries(weft_workloads PRIVATE weft_petsc)
  target_compile_definitions(weft_workloads PRIVATE WEFT_BENCH_PETSC)
endif()

add_executable(weft_bench benchmarks.cpp)
weft_configure(weft_bench)
target_link_libraries(weft_bench PRIVATE weft_workloads benchmark::benchmark)

add_executable(weft_scaling scaling.cpp)
weft_configure(weft_scaling)
target_compile_options(weft_scaling PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(weft_scaling PRIVATE weft_workloads)

if(WEFT_BUILD_TESTS)
  add_test(NAME benchmarks COMMAND weft_bench --sizes=1000 --threads=2 --benchmark_min_time=0)
  add_test(NAME scaling_study COMMAND weft_scaling --sizes=400,1000 --out=${CMAKE_CURRENT_BINARY_DIR}/scaling)
endif()
