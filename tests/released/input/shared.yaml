# Each way to count in Redis. One request for /slow uses up every rule.
apis:
  - { name: all, paths: [{ glob: "/**" }] }
flow:
  - { resource: /slow, limit: 1, per: 1h, cluster: { timeout: 3s } }
  - { resource: /slow, limit: 0.5, per: 1h, buckets: 3, cluster: { timeout: 3s } }
  - { resource: { regex: '/s.+' }, limit: 1, per: 1h, cluster: { timeout: 3s } }
  - { resource: /slow, limit: 1, per: 1h, origin: ops, cluster: { timeout: 3s } }
  - { resource: { regex: /slo. }, limit: 1, per: 2h, queue: 0ms, cluster: { timeout: 3s } }
  - { resource: /slow, concurrency: 1, cluster: { timeout: 3s } }
  - { resource: all, limit: 1, per: 1h, origin: other, cluster: { timeout: 3s } }
isolation:
  - { resource: /slow, concurrency: 1, cluster: { timeout: 3s } }
hotspot:
  - { resource: /slow, arg: id, limit: 1, per: 1h, cluster: { timeout: 3s } }
  - { resource: /slow, arg: id, limit: 1, per: 1h, queue: 0ms, cluster: { timeout: 3s } }
  - { resource: /slow, arg: id, concurrency: 1, cluster: { timeout: 3s } }
gateway:
  - { route: /slow, limit: 1, per: 1h, cluster: { timeout: 3s } }
  - { api: all, limit: 1, per: 1h, key: { from: ip }, cluster: { timeout: 3s } }
  - { route: /slow, limit: 1, per: 1h, key: { from: host, prefix: shop }, cluster: { timeout: 3s } }
  - { route: /slow, limit: 1, per: 1h, key: { from: header, name: x-token, regex: '.+' }, cluster: { timeout: 3s } }
  - { route: /slow, limit: 1, per: 1h, key: { from: query, name: id, exact: '7' }, cluster: { timeout: 3s } }
  - { route: /slow, limit: 1, per: 1h, key: { from: cookie, name: plan, contains: re }, cluster: { timeout: 3s } }
  - { route: /slow, limit: 1, per: 1h, key: { from: header, name: absent, missing: share }, cluster: { timeout: 3s } }
  - { route: /slow, limit: 1, per: 1h, key: [{ from: ip }, { from: cookie, name: plan }], cluster: { timeout: 3s } }
