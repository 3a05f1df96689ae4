-- Even spacing: the latest turn, as microseconds and the nanoseconds beyond them.
local needed, extra = tonumber(ARGV[2]), tonumber(ARGV[3])
-- In nanoseconds: the gap before this call, that before each extra turn, and the longest wait.
local gap, step, longest = tonumber(ARGV[4]), tonumber(ARGV[5]), tonumber(ARGV[6])
local per = tonumber(ARGV[7])

local wait = 0
local state = read()
if state then
  local micros, nanos = struct.unpack('>dd', state)
  wait = math.max(0, (micros - now) * 1000 + nanos + gap)
end
if wait > longest then return {0, math.ceil((wait - longest) / 1000), 0, 0} end

-- Extra turns may be used late, so they stay within one period and lapse at its end.
local due = now + math.floor(wait / 1000)
local ends = due - math.fmod(due, per) + per
local room = math.min(longest, (ends - now) * 1000 - 1) - wait
extra = math.max(0, math.min(extra, math.floor(room / step)))

local last = wait + extra * step
local micros = now + math.floor(last / 1000)
write(struct.pack('>dd', micros, math.fmod(last, 1000)), micros + math.max(per, step / 1000))
return {needed + extra, math.ceil(wait / 1000), ends - now, 0}
