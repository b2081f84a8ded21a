function(warpmap_python_test name script)
  add_test(NAME Python.${name} COMMAND ${WARPMAP_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${script}
                                       ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
  set_tests_properties(Python.${name} PROPERTIES TIMEOUT 600)
endfunction()

warpmap_python_test(Access access_test.py)
warpmap_python_test(Editing editing_test.py)
warpmap_python_test(Ending ending_test.py)
warpmap_python_test(Mirror mirror_test.py)
warpmap_python_test(Package package_test.py)
warpmap_python_test(Planning planning_test.py)
warpmap_python_test(Queries queries_test.py)
warpmap_python_test(ScanStream scan_stream_test.py)
