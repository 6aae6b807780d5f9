std = "lua51"
globals = { "args" }
read_globals = { "ARGV", "cjson", "redis" }
max_line_length = 120
