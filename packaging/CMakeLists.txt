# What an installation holds beside the binaries, and the Debian package.
include(CMakePackageConfigHelpers)

# find_package(akma) and FetchContent both give the target akma::tls.
add_library(akma::tls ALIAS akma-tls)
set_target_properties(akma-tls PROPERTIES EXPORT_NAME tls)
add_dependencies(akma-tls akma_provider)
set(cmake_dir ${CMAKE_INSTALL_LIBDIR}/cmake/akma)
write_basic_package_version_file(akma-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT akma NAMESPACE akma:: FILE akma-targets.cmake DESTINATION ${cmake_dir})
install(FILES akma-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/akma-config-version.cmake
    DESTINATION ${cmake_dir})

# A program's page takes its commands and options from the program itself, which must run here.
if(NOT CMAKE_CROSSCOMPILING AND NOT AKMA_SANITIZE)
    set(pages akma-ue.1 akma-af.8 akma-hn.8)
    foreach(page IN LISTS pages)
        cmake_path(GET page STEM program)
        string(REGEX MATCH ".$" section ${page})
        add_custom_command(OUTPUT ${page} DEPENDS ${program} man/${page}.in man/fill.sh VERBATIM
            COMMAND sh ${CMAKE_CURRENT_SOURCE_DIR}/man/fill.sh $<TARGET_FILE:${program}>
                ${CMAKE_CURRENT_SOURCE_DIR}/man/${page}.in ${page})
        install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${page}
            DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
    endforeach()
    add_custom_target(akma_man ALL DEPENDS ${pages})
endif()
install(FILES man/akma.7 DESTINATION ${CMAKE_INSTALL_MANDIR}/man7)
install(DIRECTORY ../docs ../examples TYPE DOC USE_SOURCE_PERMISSIONS OPTIONAL)
install(FILES ../README.md TYPE DOC OPTIONAL)
install(FILES ../LICENSE TYPE DOC RENAME copyright)

install(FILES systemd/akma-hn.service systemd/akma-af.service systemd/akma-ue-agent.service
    DESTINATION lib/systemd/system)
install(FILES systemd/akma.conf DESTINATION lib/sysusers.d)

if(PROJECT_IS_TOP_LEVEL)
    set(CPACK_GENERATOR DEB)
    set(CPACK_PACKAGE_CONTACT "The akma project")
    set(CPACK_PACKAGE_DESCRIPTION "An OpenSSL provider and TLS plugin with which unmodified programs
authenticate a device by its SIM, with a service (akma-af), a device (akma-ue)
and a home network (akma-hn).")
    set(CPACK_STRIP_FILES ON)
    set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
    set(CPACK_DEBIAN_PACKAGE_SECTION net)
    set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
    set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS_PRIVATE_DIRS ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})
    set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
    set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
    set(CPACK_DEBIAN_PACKAGE_SUGGESTS "openssl, libssl-dev")
    set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
    file(GLOB CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA debian/*)
    include(CPack)
endif()
