-- A token bucket: the tokens spent, so that a new limit keeps the count, and the time up to which
-- it has been refilled, as microseconds and the nanoseconds beyond them.
local tokens, per, cap = tonumber(ARGV[4]), tonumber(ARGV[5]), tonumber(ARGV[6])

local spent, stamp, nanos = 0, now, 0
local state = read()
if state then spent, stamp = struct.unpack('>dd', state) end
if state and #state > 16 then nanos = struct.unpack('>d', state, 17) end

local function keep()
  local until_full = math.min(math.max(per, spent * per / tokens), 2 ^ 52)
  write(struct.pack('>ddd', spent, stamp, nanos), stamp + until_full + 1)
end

-- When `count` more tokens will have come. Nanoseconds alone would be too large to be exact.
local function after(count)
  local time = math.min(count * per, 2 ^ 52 * tokens)
  local rest = math.fmod(time, tokens)
  local beyond = nanos + math.ceil(rest * 1000 / tokens)
  return stamp + (time - rest) / tokens + math.floor(beyond / 1000), math.fmod(beyond, 1000)
end

if ARGV[1] == 'hand back' then
  -- A refill may have replaced these tokens already, and they must not come back twice.
  if state and stamp == tonumber(ARGV[3]) then
    spent = math.max(0, spent - tonumber(ARGV[2]))
    keep()
  end
  return {0, 0, 0, 0}
end

local needed, extra = tonumber(ARGV[2]), tonumber(ARGV[3])
spent = math.min(spent, cap)
local enough_at, beyond = after(math.max(0, needed - (cap - spent)))
enough_at = math.max(stamp + per + 1, enough_at + math.min(beyond, 1))
if now - stamp > per then
  local gained = math.floor(((now - stamp) * tokens - math.ceil(nanos * tokens / 1000)) / per)
  if gained >= spent then
    spent, stamp, nanos = 0, now, 0
  else
    -- The stamp moves on only by the time that the whole tokens took, which keeps the fraction.
    spent, stamp, nanos = spent - gained, after(gained)
  end
end
if needed > cap - spent then return {0, math.max(1, enough_at - now), 0, 0} end

local count = math.min(needed + extra, cap - spent)
spent = spent + count
keep()
return {count, 0, stamp + per + 1 - now, stamp}
