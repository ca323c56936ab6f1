# cmake -S examples/qt -B build/qt && cmake --build build/qt
cmake_minimum_required(VERSION 3.16)
project(backlight CXX)
set(CMAKE_CXX_STANDARD 17)

if(NOT QT_VERSION_MAJOR)
    find_package(QT NAMES Qt6 Qt5 REQUIRED COMPONENTS DBus)
endif()
find_package(Qt${QT_VERSION_MAJOR} REQUIRED COMPONENTS DBus)

# An installed ccfld has the XML and ccfld_types.h in /usr/share/dbus-1/interfaces.
set(INTERFACES ${CMAKE_CURRENT_SOURCE_DIR}/../../dbus CACHE PATH "The folder of ccfld's XML")

set(xml ${INTERFACES}/org.ccfld.Backlight1.Display.xml)
set_source_files_properties(${xml} PROPERTIES INCLUDE ccfld_types.h)
qt_add_dbus_interface(proxy ${xml} display)

add_executable(backlight backlight.cpp ${proxy})
target_include_directories(backlight PRIVATE
    ${INTERFACES} ${INTERFACES}/qt ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(backlight PRIVATE Qt${QT_VERSION_MAJOR}::DBus)
