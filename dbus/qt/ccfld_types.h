// The Qt types of ccfld's D-Bus interfaces, for Qt 5 and Qt 6. The XML's annotations name them.
//
//     qdbusxml2cpp -i ccfld_types.h -p display org.ccfld.Backlight1.Display.xml
//
// They register themselves when the application object is made.

#ifndef CCFLD_TYPES_H
#define CCFLD_TYPES_H

#include <initializer_list>

#include <QtCore/QCoreApplication>
#include <QtCore/QList>
#include <QtCore/QMap>
#include <QtCore/QVariant>
#include <QtDBus/QDBusArgument>
#include <QtDBus/QDBusMetaType>

namespace ccfld {

struct DisplayFault { QString controller; QString kind; };
struct ControllerFault { QString kind; QString detail; };
struct PastFault { qulonglong time; QString kind; };
struct Hold { QString reason; uint min; uint max; };
struct Scale { QString name; double factor; };
struct CurvePoint { double lux; uint level; };
struct Lamp { QString controller; uint channel; double light; int celsius; };

using DisplayFaults = QList<DisplayFault>;        // a(ss)
using ControllerFaults = QList<ControllerFault>;  // a(ss)
using FaultHistory = QList<PastFault>;            // a(ts)
using Holds = QList<Hold>;                        // a(suu)
using Scales = QList<Scale>;                      // a(sd)
using Curve = QList<CurvePoint>;                  // a(du)
using Lamps = QList<Lamp>;                        // a(sudi)
using Readings = QMap<QString, double>;           // a{sd}
using Registers = QMap<uchar, uchar>;             // a{yy}
using Records = QList<QVariantMap>;               // aa{sv}

namespace detail {

template <typename... Fields>
QDBusArgument &write(QDBusArgument &bus, const Fields &...fields)
{
    bus.beginStructure();
    (void)std::initializer_list<int>{(bus << fields, 0)...};
    bus.endStructure();
    return bus;
}

template <typename... Fields>
const QDBusArgument &read(const QDBusArgument &bus, Fields &...fields)
{
    bus.beginStructure();
    (void)std::initializer_list<int>{(bus >> fields, 0)...};
    bus.endStructure();
    return bus;
}

// A proxy looks a property's type up by its alias. Declaring the containers as metatypes
// would clash with a program that declares the same ones for another service.
template <typename Container>
void add(const char *alias)
{
    qRegisterMetaType<Container>(alias);
    qDBusRegisterMetaType<Container>();
}

template <typename Struct>
void addList(const char *alias)
{
    qDBusRegisterMetaType<Struct>();
    add<QList<Struct>>(alias);
}

}  // namespace detail
}  // namespace ccfld

#define CCFLD_STRUCT(Struct, ...)                                                 \
    namespace ccfld {                                                             \
    inline QDBusArgument &operator<<(QDBusArgument &bus, const Struct &s)         \
    { return detail::write(bus, __VA_ARGS__); }                                   \
    inline const QDBusArgument &operator>>(const QDBusArgument &bus, Struct &s)   \
    { return detail::read(bus, __VA_ARGS__); }                                    \
    }                                                                             \
    Q_DECLARE_METATYPE(ccfld::Struct)

CCFLD_STRUCT(DisplayFault, s.controller, s.kind)
CCFLD_STRUCT(ControllerFault, s.kind, s.detail)
CCFLD_STRUCT(PastFault, s.time, s.kind)
CCFLD_STRUCT(Hold, s.reason, s.min, s.max)
CCFLD_STRUCT(Scale, s.name, s.factor)
CCFLD_STRUCT(CurvePoint, s.lux, s.level)
CCFLD_STRUCT(Lamp, s.controller, s.channel, s.light, s.celsius)

#undef CCFLD_STRUCT

inline void ccfldRegisterTypes()
{
    using namespace ccfld::detail;
    addList<ccfld::DisplayFault>("ccfld::DisplayFaults");
    addList<ccfld::ControllerFault>("ccfld::ControllerFaults");
    addList<ccfld::PastFault>("ccfld::FaultHistory");
    addList<ccfld::Hold>("ccfld::Holds");
    addList<ccfld::Scale>("ccfld::Scales");
    addList<ccfld::CurvePoint>("ccfld::Curve");
    addList<ccfld::Lamp>("ccfld::Lamps");
    add<ccfld::Readings>("ccfld::Readings");
    add<ccfld::Registers>("ccfld::Registers");
    add<ccfld::Records>("ccfld::Records");
}

Q_COREAPP_STARTUP_FUNCTION(ccfldRegisterTypes)

#endif
