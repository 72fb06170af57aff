# usage: client.rb PORT CA [CHECK [VALUE]]
require "net/http"

port, ca, check, value = ARGV
http = Net::HTTP.new("localhost", port, nil)
http.ipaddr = "127.0.0.1"
http.use_ssl = true
http.ca_file = ca
http.verify_callback = ->(*) { false } if check == "refuse"
if check == "pin"
  http.verify_callback = lambda do |ok, chain|
    ok && (chain.error_depth > 0 || OpenSSL::Digest.hexdigest("SHA256", chain.current_cert.to_der) == value)
  end
end
puts http.get("/").body
