# What an installation holds beside the binaries.
include(CMakePackageConfigHelpers)

# find_package(akma) and FetchContent both give the target akma::tls.
add_library(akma::tls ALIAS akma-tls)
set_target_properties(akma-tls PROPERTIES EXPORT_NAME tls)
add_dependencies(akma-tls akma_provider)
set(cmake_dir ${CMAKE_INSTALL_LIBDIR}/cmake/akma)
write_basic_package_version_file(akma-config-version.cmake COMPATIBILITY AnyNewerVersion)
akma_install(development EXPORT akma NAMESPACE akma:: FILE akma-targets.cmake
    DESTINATION ${cmake_dir})
akma_install(development FILES akma-config.cmake
    ${CMAKE_CURRENT_BINARY_DIR}/akma-config-version.cmake DESTINATION ${cmake_dir})

# A program's page takes its commands and options from the program itself, which must run here.
if(AKMA_INSTALL AND NOT CMAKE_CROSSCOMPILING AND NOT AKMA_SANITIZE)
    set(pages akma-ue.1 akma-af.8 akma-hn.8)
    foreach(page IN LISTS pages)
        cmake_path(GET page STEM program)
        string(REGEX MATCH ".$" section ${page})
        add_custom_command(OUTPUT ${page} DEPENDS ${program} man/${page}.in man/fill.sh VERBATIM
            COMMAND sh ${CMAKE_CURRENT_SOURCE_DIR}/man/fill.sh $<TARGET_FILE:${program}>
                ${CMAKE_CURRENT_SOURCE_DIR}/man/${page}.in ${page})
        string(REPLACE akma- "" role ${program})
        akma_install(${role} FILES ${CMAKE_CURRENT_BINARY_DIR}/${page}
            DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
    endforeach()
    add_custom_target(akma_man ALL DEPENDS ${pages})
endif()
akma_install(runtime FILES man/akma.7 DESTINATION ${CMAKE_INSTALL_MANDIR}/man7)
akma_install(manual DIRECTORY ../docs ../examples TYPE DOC USE_SOURCE_PERMISSIONS OPTIONAL)
akma_install(manual FILES ../README.md TYPE DOC OPTIONAL)
akma_install(manual FILES ../LICENSE TYPE DOC RENAME copyright)

set(roles hn af ue)
set(units akma-hn akma-af akma-ue-agent)
foreach(role unit IN ZIP_LISTS roles units)
    akma_install(${role} FILES systemd/${unit}.service DESTINATION lib/systemd/system)
    akma_install(${role} FILES systemd/akma-${role}.conf DESTINATION lib/sysusers.d)
endforeach()

if(PROJECT_IS_TOP_LEVEL AND AKMA_INSTALL)
    include(Debian.cmake)
endif()
