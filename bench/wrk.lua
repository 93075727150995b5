-- Sends the requests in a file in turn, and counts the replies that are none of the expected bodies.
-- The user header stands in for an empty body.
local threads, requests, expected, turn = {}, {}, {}, 0
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(arguments)
  for line in io.lines(arguments[1]) do
    local path, authorization, tenant, body = line:match("^(.-)\t(.-)\t(.-)\t(.*)$")
    local headers = { Authorization = authorization, ["X-ID-TENANT-NAME"] = tenant ~= "" and tenant or nil }
    table.insert(requests, wrk.format("GET", path, headers))
    expected[body] = true
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function response(status, headers, body)
  body = headers["X-Auth-User"] or body
  if status ~= 200 or not expected[body] then wrong = wrong + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  io.write(string.format('{"per_second": %f, "median": %f, "p99": %f, "failed": %d}\n',
    summary.requests / summary.duration * 1e6, latency:percentile(50) / 1e6, latency:percentile(99) / 1e6, failed))
end
