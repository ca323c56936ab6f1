# The example, and a program with the proxy of every interface.
cmake_minimum_required(VERSION 3.16)
project(proxies CXX)
set(CMAKE_UNITY_BUILD ON)  # Qt's headers take seconds to compile
add_compile_options(-Wall -Wextra -Werror)

add_subdirectory(../../examples/qt example)
find_package(Qt${QT_VERSION_MAJOR} REQUIRED COMPONENTS DBus)

file(GLOB interfaces ${INTERFACES}/*.xml)
set_source_files_properties(${interfaces} PROPERTIES INCLUDE ccfld_types.h)
foreach(xml ${interfaces})
    string(REGEX REPLACE ".*\\.([^.]+)\\.xml$" "\\1" name ${xml})
    qt_add_dbus_interface(proxies ${xml} ${name})
    string(APPEND includes "#include \"${name}.h\"\n")
    string(APPEND calls " visit<org::ccfld::Backlight1::${name}>();")
endforeach()
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/proxies.h "${includes}#define VISIT_ALL ${calls}\n")

add_executable(properties properties.cpp ${proxies})
target_include_directories(properties PRIVATE ${INTERFACES}/qt ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(properties PRIVATE Qt${QT_VERSION_MAJOR}::DBus)
