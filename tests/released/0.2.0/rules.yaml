version: 1
flow:
  - { id: f, resource: { regex: "/a/.+" }, limit: 2.5, per: 1m, buckets: 4, origin: other, entrance: web, mode: observe }
  - { resource: b, limit: 9, related: c, queue: 0ms, warm_up: { period: 30s, cold_factor: 4 } }
  - { resource: "7", concurrency: 0, cluster: {} }
degrade:
  - { id: d, resource: d, when: slow_ratio, slow: 200ms, at_least: 0.5, min_calls: 9, per: 10s, buckets: 5, open_for: 5s, probes: 2 }
  - { resource: d, when: error_count, above: 0, open_for: 1m, mode: "off" }
  - { resource: "订单", when: error_ratio, above: 0.25, open_for: 1d }
isolation:
  - { id: i, resource: e, concurrency: 4, cluster: { scope: per_instance, on_failure: refuse, timeout: 50ms }, mode: observe }
hotspot:
  - { id: h, resource: f, arg: -1, limit: 5, per: 2s, burst: 3, overrides: { "42": 0, vip: 7.5 }, max_keys: 10, mode: observe }
  - { resource: f, arg: user, limit: 5, queue: 1s, cluster: { on_failure: allow } }
  - { resource: f, arg: 0, concurrency: 2 }
apis:
  - { id: a, name: g, paths: [/g, { glob: "/g/**" }], except: [{ regex: "/g/[0-9]+" }], mode: observe }
gateway:
  - { id: g, api: g, key: [{ from: ip, missing: share }, { from: cookie, name: plan, exact: "" }], concurrency: 3, mode: observe }
  - { route: h, key: { from: header, name: x-a, regex: "v[12]", missing: refuse }, limit: 1, overrides: { v1: 2 } }
  - { route: h, key: { from: host, prefix: shop. }, limit: 6, per: 1h, burst: 2, max_keys: 99, cluster: {} }
  - { route: h, key: { from: query, name: q, contains: x }, limit: 6, queue: 2s }
system:
  - { id: s, metric: cpu, limit: 0.9, bbr: true, mode: observe }
  - { metric: avg_rt, limit: 2s }
  - { metric: qps, limit: 5000 }
  - { metric: concurrency, limit: 500 }
  - { metric: load, limit: 1000 }
authority:
  - { id: u, resource: i, deny: [bot, crawler], mode: observe }
  - { resource: j, allow: [ops] }
