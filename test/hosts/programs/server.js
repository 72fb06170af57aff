// usage: server.js PORT CERT KEY CA [CHECK [VALUE]]
const fs = require("fs"), https = require("https"), tls = require("tls");
const [port, cert, key, ca, check, value] = process.argv.slice(2);
const own = { cert: fs.readFileSync(cert), key: fs.readFileSync(key) };
const options = { ...own, ca: fs.readFileSync(ca), requestCert: check !== "open",
                  rejectUnauthorized: check !== "lenient" };

if (check === "crl") options.crl = fs.readFileSync(value);
if (check === "sni" || check === "sni-later") {
  const context = tls.createSecureContext({ ...own, ca: fs.readFileSync(value) });
  options.SNICallback = (name, done) =>
    check === "sni" ? done(null, context) : setTimeout(done, 20, null, context);
}
https.createServer(options, ({ socket }, response) => {
  const peer = socket.getPeerCertificate();
  const allowed = check === "open" || (socket.authorized &&
    (check !== "name" || peer.subject.CN === value) &&
    (check !== "pin" || peer.fingerprint256.replaceAll(":", "").toLowerCase() === value));
  response.end(allowed ? `welcome ${peer.subject?.CN}` : "go away");
}).listen(port, "127.0.0.1", () => console.log("listening"));
