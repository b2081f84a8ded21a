warpmap_program(warpmap-soak SOURCES drive_soak.cc soak_main.cc victim.cc
                LINKS warpmap_test_support)
add_dependencies(warpmap-soak warpmap-server)
