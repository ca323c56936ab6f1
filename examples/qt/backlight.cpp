// backlight LEVEL: set the brightness, hold it up as a reversing camera would, and let go.
// CCFLD_BUS chooses the bus: system, session or an address.

#include <QCoreApplication>
#include <QTextStream>

#include "display.h"  // which qdbusxml2cpp writes

static QDBusConnection chosenBus()
{
    const QString choice = qEnvironmentVariable("CCFLD_BUS");
    if (choice.isEmpty() || choice == "system")
        return QDBusConnection::systemBus();
    if (choice == "session")
        return QDBusConnection::sessionBus();
    return QDBusConnection::connectToBus(choice, "ccfld");
}

// A program with a screen would not wait, but give the call to a QDBusPendingCallWatcher.
static bool succeeds(QDBusPendingCall call)
{
    call.waitForFinished();
    if (call.isError())
        QTextStream(stderr) << call.error().message() << "\n";
    return !call.isError();
}

int main(int argc, char **argv)
{
    QCoreApplication application(argc, argv);
    QTextStream out(stdout);
    bool isNumber = false;
    const uint level = application.arguments().value(1).toUInt(&isNumber);
    if (!isNumber) {
        QTextStream(stderr) << "usage: backlight LEVEL\n";
        return 2;
    }
    org::ccfld::Backlight1::Display display(
        "org.ccfld.Backlight1", "/org/ccfld/Backlight1/display/main", chosenBus());

    if (!succeeds(display.SetBrightness(level)))
        return 1;
    const QDBusPendingReply<uint> cookie = display.Hold("reversing camera", 900, 1000);
    if (!succeeds(cookie))
        return 1;
    for (const ccfld::Hold &hold : display.holds())
        out << hold.reason << " holds " << hold.min << " to " << hold.max << "\n";
    if (!succeeds(display.Release(cookie.value())))  // leaving the bus would release it too
        return 1;
    out << "back at " << display.actualBrightness() << (display.isAuto() ? ", auto\n" : "\n");
    for (const ccfld::DisplayFault &fault : display.faults())
        out << fault.controller << ": " << fault.kind << "\n";
}
