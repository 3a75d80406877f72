// Statements as Grafana, Chronograf and people write them, about the made-up data.

const RANGE = 'time >= 1700000000000ms and time <= 1700021600000ms';
const DAYS = "time >= '2023-10-28' AND time < '2023-10-31'";

export const WRITTEN = `
SHOW measurements
SHOW DATABASES
SHOW USERS
SHOW GRANTS FOR "name"
SHOW RETENTION POLICIES on "db"
SHOW RETENTION POLICIES ON "db";SHOW RETENTION POLICIES ON "db"
SHOW MEASUREMENTS LIMIT 100
SHOW MEASUREMENTS ON "db" LIMIT 2 OFFSET 1
SHOW MEASUREMENTS WITH MEASUREMENT =~ /(?i)eng/ WHERE "car"::tag = '44' LIMIT 100
SHOW MEASUREMENTS WITH MEASUREMENT = m
SHOW MEASUREMENTS WHERE t = 'none'
SHOW FIELD KEYS
SHOW FIELD KEYS FROM "autogen"."engine"
SHOW FIELD KEYS FROM none
SHOW TAG KEYS
SHOW TAG KEYS FROM "engine"
SHOW TAG KEYS FROM "autogen"."m" LIMIT 1 OFFSET 1
SHOW TAG KEYS FROM m WHERE t = 'a'
SHOW TAG KEYS FROM "engine" WHERE time > now() - 1200w
SHOW TAG VALUES WITH KEY = "t"
SHOW TAG VALUES FROM "engine" WITH KEY = "car"
SHOW TAG VALUES FROM "engine" WITH KEY = "car" WHERE "site"::tag =~ /^(a|b)$/ AND time > now() - 1200w1d12h
SHOW TAG VALUES FROM "autogen"."m" WITH KEY IN ("t", "session")
SHOW TAG VALUES FROM /m|k/ WITH KEY =~ /s/ WHERE t != 'a' LIMIT 3
SHOW TAG VALUES FROM m WITH KEY != t WHERE session = 'run-1'
SHOW SERIES
SHOW SERIES FROM m WHERE site = 'b' LIMIT 1 OFFSET 1
SELECT mean("x") FROM "m" WHERE ${RANGE} GROUP BY time(20s) fill(null) ORDER BY time ASC
SELECT mean("x") FROM "m" WHERE "t"::tag =~ /^a$/ AND ${RANGE} GROUP BY time(1m), "t"::tag fill(null) ORDER BY time ASC tz('Europe/Berlin')
SELECT non_negative_derivative(max("e"), 1h)  / 1000 AS "kW", last("s") FROM "autogen"."m" WHERE ("t"::tag = 'a' OR "x"::field > 5) AND ${RANGE} GROUP BY time(1d, 6h), * fill(none)
SELECT "x" FROM /^(m|k)$/ WHERE ${RANGE} ORDER BY time DESC limit 10 slimit 5
SELECT mean("x") FROM "m" WHERE ("t"::tag =~ /^a$/) AND time >= 1700000000000ms and time <= now() GROUP BY time(1d), "t"::tag fill(none) tz('Europe/Berlin')
SELECT mean("x") AS "mean_x" FROM "db"."autogen"."m" WHERE time > now() - 1h GROUP BY time(10s) FILL(null)
SELECT "text" FROM "events" WHERE ${RANGE}
SELECT count(x) FROM db..m WHERE ${DAYS} GROUP BY time(1d) tz('Europe/Berlin')
SELECT count(x) FROM m WHERE ${DAYS} GROUP BY time(1h) tz('Europe/Berlin')
SELECT count(x) FROM m WHERE ${DAYS} GROUP BY time(1d, 6h) tz('Europe/Berlin')
SELECT count(x) FROM m WHERE time < '2023-11-20' GROUP BY time(1w), t
SELECT count(x) FROM m WHERE t = 'a' OR t = 'b' AND ${RANGE}
SELECT count(x) FROM m WHERE '2023-11-01 12:30:00' < time
SELECT count(*), mean(*), mean(x), mean(x), mean(e) AS mean_1 FROM m
SELECT count(x), count(none), sum(none) FROM m WHERE ${RANGE} GROUP BY time(1h) fill(7)
SELECT count(DISTINCT s), mode(s), mode(ok), min(ok), max(ok) FROM m
SELECT mode(x), mode(ok) FROM m WHERE ${DAYS} GROUP BY time(6h)
SELECT mode(rpm) FROM engine WHERE car = '44'
SELECT DISTINCT s FROM m
SELECT first(rpm), last(rpm) FROM engine WHERE ${RANGE} GROUP BY time(2h)
SELECT last(rpm) FROM engine
SELECT first(rpm) FROM engine GROUP BY site
SELECT last(rpm), car FROM engine GROUP BY car
SELECT max(rpm) FROM engine GROUP BY car
SELECT top(rpm, car, 2) FROM engine
SELECT top(x, 2), e, t FROM m
SELECT max(x), t FROM m WHERE ${RANGE} GROUP BY time(20m)
SELECT percentile(x, 95) FROM m GROUP BY t
SELECT last(*) FROM m GROUP BY *
SELECT last(s) FROM m GROUP BY session
SELECT * FROM m GROUP BY t ORDER BY time DESC LIMIT 2
SELECT *::field FROM m LIMIT 2
SELECT *::tag, x FROM m LIMIT 2
SELECT * FROM /.*/ LIMIT 1
SELECT time AS moment, x, none FROM m LIMIT 3
SELECT time, x::float, -x, x % 2, x / 0, (x + e) * 2, round(x), pow(x, 2), sqrt(x) FROM m LIMIT 9
SELECT x, s FROM m WHERE ${RANGE} fill(0)
SELECT x, s FROM m WHERE ${RANGE} fill(previous)
SELECT t FROM m
SELECT mean(t) FROM m
SELECT x FROM none
SELECT x FROM m WHERE t=a
SELECT count(x) FROM m WHERE t = ''
SELECT count(x) FROM m WHERE none = ''
SELECT count(x) FROM m WHERE none > 1
SELECT count(x) FROM m WHERE none != 1
SELECT count(x) FROM m WHERE x = '5'
SELECT count(x) FROM m WHERE t = site
SELECT count(x) FROM m WHERE t > 'a'
SELECT count(x) FROM m WHERE ok = false
SELECT count(x) FROM m WHERE ok != true
SELECT count(x) FROM m WHERE s !~ /on/
SELECT count(x) FROM m WHERE s = ''
SELECT count(x) FROM m WHERE x > e AND abs(x) > 1
SELECT count(rpm) FROM engine WHERE car = 44
SELECT count(rpm) FROM engine WHERE car != 44
SELECT count(x) FROM m WHERE session = 'default'
SELECT count(x) FROM m GROUP BY /s/, none -- a comment
SELECT integral(x) FROM m WHERE t = 'a' AND ${RANGE}
SELECT derivative(mean(*)) FROM m WHERE ${DAYS} GROUP BY time(1d)
SELECT cumulative_sum(difference(mean(x))) FROM m WHERE ${DAYS} GROUP BY time(12h)
SELECT max(x), max(x) * 2 FROM k
SELECT distinct(s) FROM k ORDER BY time DESC
SHOW MEASUREMENTS WHERE t != 'b' OR car =~ /4/
SELECT max(mean) FROM (SELECT mean(x) FROM m GROUP BY t)
SELECT top(mean, t, 2) FROM (SELECT mean(x) FROM m WHERE ${DAYS} GROUP BY t)
SELECT sum(max) FROM (SELECT max(x) FROM m GROUP BY t) WHERE ${DAYS} GROUP BY time(1d)
SELECT count(v) FROM (SELECT * FROM (SELECT x AS v, t FROM m)) WHERE t = 'a'
SELECT sum(a) FROM (SELECT sum(x) AS a FROM m), (SELECT sum(e) AS a FROM m)
SELECT mean(d) FROM (SELECT difference(e) AS d FROM m GROUP BY *) WHERE ${DAYS} GROUP BY time(1d)
SELECT x FROM (SELECT x FROM m) ORDER BY time DESC LIMIT 3
SELECT x FROM m GROUP BY time(1m)
SELECT mean(x), e FROM m
SELECT mean(s) FROM m
SELECT s + 1 FROM m LIMIT 1
SELECT mean(x + 1) FROM m
SELECT derivative(x) FROM m GROUP BY time(1m)
SELECT derivative(mean(x)) FROM m
SELECT mean(x) FROM m GROUP BY time(1y)
SELECT x FROM no.autogen.m
SELECT x FROM rp9.m
SELECT x FROM m LIMIT 1; SELECT x FROM m GROUP BY time(1m); SHOW DATABASES
SELECT x FROM m WHERE time != 5
SELECT x FROM m WHERE t =~ /(/
SELECT x FROM m tz('Nowhere')
SELECT x FROM m ORDER BY x
SELECT FROM m
SELEC x`
  .trim()
  .split('\n');
