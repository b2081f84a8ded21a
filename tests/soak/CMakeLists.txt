warpmap_program(warpmap-soak SOURCES soak_main.cc LINKS warpmap_test_support)
add_dependencies(warpmap-soak warpmap-server)
