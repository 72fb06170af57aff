"""usage: qt_client.py PORT CA [CHECK VALUE]"""

import sys

from PyQt6.QtCore import QCoreApplication, QCryptographicHash
from PyQt6.QtNetwork import QSslCertificate, QSslSocket

port, ca, check, value = (sys.argv[1:] + [None, None])[:4]
application = QCoreApplication([])
connection = QSslSocket()
settings = connection.sslConfiguration()
settings.setCaCertificates(QSslCertificate.fromPath(ca))
connection.setSslConfiguration(settings)
connection.connectToHostEncrypted("127.0.0.1", int(port), value if check == "name" else "localhost")
if not connection.waitForEncrypted():
    sys.exit(connection.errorString())
digest = connection.peerCertificate().digest(QCryptographicHash.Algorithm.Sha256)
assert check != "pin" or digest.data().hex() == value
connection.write(b"GET / HTTP/1.0\r\n\r\n")
connection.waitForReadyRead()
print(connection.readAll().data().decode())
