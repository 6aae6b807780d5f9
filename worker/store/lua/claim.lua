return claim(unpack(ARGV))
