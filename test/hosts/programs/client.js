// usage: client.js PORT CA [CHECK VALUE]
const fs = require("fs"), tls = require("tls");
const [port, ca, check, value] = process.argv.slice(2);
const options = { host: "127.0.0.1", port, servername: "localhost", ca: fs.readFileSync(ca) };

if (check === "crl") options.crl = fs.readFileSync(value);
if (check === "name") options.checkServerIdentity = (_, peer) => tls.checkServerIdentity(value, peer);
const socket = tls.connect(options, () => {
  if (check === "pin" && socket.getPeerCertificate().fingerprint256 !== value) socket.destroy();
  else socket.write("GET / HTTP/1.0\r\n\r\n");
});
socket.on("error", console.log).pipe(process.stdout);
