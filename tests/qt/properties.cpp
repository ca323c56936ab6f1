// properties ADDRESS PATH...: read every property through its proxy, and write back those that
// can be written. It prints each that worked. Qt refuses a value that does not fit its type.

#include <cstdio>

#include <QMetaProperty>

#include "proxies.h"

template <typename Proxy>
static void visit()
{
    const QStringList words = QCoreApplication::arguments();
    const QMetaObject &meta = Proxy::staticMetaObject;
    for (const QString &path : words.mid(2)) {
        for (int n = meta.propertyOffset(); n < meta.propertyCount(); ++n) {
            Proxy proxy("org.ccfld.Backlight1", path, QDBusConnection::connectToBus(words[1], "b"));
            const QMetaProperty property = meta.property(n);
            const QVariant value = property.read(&proxy);
            if (property.isWritable() && !proxy.lastError().isValid())
                property.write(&proxy, value);
            if (value.isValid() && !proxy.lastError().isValid())
                std::printf("%s.%s\n", Proxy::staticInterfaceName(), property.name());
            else
                std::fprintf(stderr, "%s\n", qPrintable(proxy.lastError().message()));
        }
    }
}

int main(int argc, char **argv)
{
    QCoreApplication application(argc, argv);
    VISIT_ALL
}
