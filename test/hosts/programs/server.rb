# usage: server.rb PORT CERT KEY CA [CHECK [VALUE]]
require "openssl"
require "socket"

port, cert, key, ca, check, value = ARGV
$stdout.sync = true
trusting = lambda do |file|
  made = OpenSSL::SSL::SSLContext.new
  made.add_certificate(OpenSSL::X509::Certificate.new(File.read(cert)), OpenSSL::PKey.read(File.read(key)))
  made.cert_store = OpenSSL::X509::Store.new.add_file(file)
  made.verify_mode = OpenSSL::SSL::VERIFY_PEER | OpenSSL::SSL::VERIFY_FAIL_IF_NO_PEER_CERT
  made
end

context = trusting.call(ca)
case check
when "refuse" then context.verify_callback = ->(*) { false }
when "crl" then context.cert_store.flags = OpenSSL::X509::V_FLAG_CRL_CHECK
when "sni" then context.servername_cb = ->(_) { trusting.call(value) }
when "name"
  context.verify_callback = lambda do |ok, chain|
    ok && (chain.error_depth > 0 || chain.current_cert.subject.to_s == "/CN=#{value}")
  end
end

listener = OpenSSL::SSL::SSLServer.new(TCPServer.new("127.0.0.1", port), context)
puts "listening"
trap("TERM") { exit }
loop do
  connection = listener.accept
  connection.readpartial(4096)
  body = "welcome #{connection.peer_cert.subject}"
  connection.write("HTTP/1.0 200 OK\r\nContent-Length: #{body.size}\r\n\r\n#{body}")
  connection.close
rescue OpenSSL::SSL::SSLError, SystemCallError, EOFError => error
  puts error
end
