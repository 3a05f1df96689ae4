-- A token bucket: the tokens spent, so that a new limit keeps the count, and the last refill.
local tokens, per, cap = tonumber(ARGV[4]), tonumber(ARGV[5]), tonumber(ARGV[6])

local spent, stamp = 0, now
local state = read()
if state then spent, stamp = struct.unpack('>dd', state) end

local function keep()
  local until_full = math.min(math.max(per, spent * per / tokens), 2 ^ 52)
  write(struct.pack('>dd', spent, stamp), stamp + until_full)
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
local missing = needed - (cap - spent)
local enough_at = stamp + math.max(per + 1, math.min(math.ceil(missing * per / tokens), 2 ^ 52))
if now - stamp > per then
  spent, stamp = math.max(0, spent - math.floor((now - stamp) * tokens / per)), now
end
if needed > cap - spent then return {0, math.max(1, enough_at - now), 0, 0} end

local count = math.min(needed + extra, cap - spent)
spent = spent + count
keep()
return {count, 0, stamp + per + 1 - now, stamp}
