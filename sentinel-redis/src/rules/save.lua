-- Replaces the rules in KEYS[1], and keeps what was there in the history, the hash in KEYS[2].
local text, version, history_length, max_bytes, expected = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]

local current = redis.call('GETRANGE', KEYS[1], 0, max_bytes)
if current ~= text then
  if expected and current ~= expected then return 0 end
  local time = redis.call('TIME')
  local millis = string.format('%.0f', time[1] * 1000 + math.floor(time[2] / 1000))
  local number = redis.call('HINCRBY', KEYS[2], 'last', 1)
  local oldest = number - history_length
  redis.call('HSET', KEYS[2], 'text:' .. number, current, 'time:' .. number, millis)
  redis.call('HDEL', KEYS[2], 'text:' .. oldest, 'time:' .. oldest)
end
redis.call('SET', KEYS[1], text)
redis.call('HSET', KEYS[2], 'saved', version)
return 1
