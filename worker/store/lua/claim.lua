local holder, lease_ms = unpack(ARGV)
return claim(holder, lease_ms)
