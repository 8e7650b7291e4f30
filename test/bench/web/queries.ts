// Both engines get the same text, but for the escaping of backslashes. Every ORDER BY breaks its ties, so that a LIMIT has one right answer.

const JULY_WEEK = "day BETWEEN DATE '2026-07-06' AND DATE '2026-07-12'";

export const QUERIES: readonly string[] = [
  // Totals.
  'SELECT count(*) FROM visits WHERE campaign_id <> 0',
  'SELECT sum(load_ms), count(*), avg(screen_width), min(seen_at), max(seen_at) FROM visits',
  'SELECT browser, count(*) AS c, avg(load_ms) FROM visits GROUP BY browser ORDER BY c DESC, browser',
  // COUNT DISTINCT.
  'SELECT count(DISTINCT user_id) FROM visits',
  'SELECT count(DISTINCT phrase) FROM visits',
  'SELECT region_id, count(DISTINCT user_id) AS u FROM visits GROUP BY region_id ORDER BY u DESC, region_id LIMIT 10',
  `SELECT region_id, sum(campaign_id), count(*) AS c, avg(screen_width), count(DISTINCT user_id) FROM visits
   GROUP BY region_id ORDER BY c DESC, region_id LIMIT 10`,
  "SELECT phone, count(DISTINCT user_id) AS u FROM visits WHERE phone <> '' GROUP BY phone ORDER BY u DESC, phone LIMIT 10",
  // Many groups.
  'SELECT user_id, count(*) AS c FROM visits GROUP BY user_id ORDER BY c DESC, user_id LIMIT 10',
  `SELECT view_id, client_ip, count(*) AS c, sum(is_reload), avg(screen_width) FROM visits
   GROUP BY view_id, client_ip ORDER BY c DESC, view_id LIMIT 10`,
  `SELECT user_id, minute(seen_at) AS m, phrase, count(*) AS c FROM visits
   GROUP BY user_id, m, phrase ORDER BY c DESC, user_id, m, phrase LIMIT 10`,
  // Groups of text.
  "SELECT phrase, count(*) AS c FROM visits WHERE phrase <> '' GROUP BY phrase ORDER BY c DESC, phrase LIMIT 10",
  'SELECT url, count(*) AS c FROM visits GROUP BY url ORDER BY c DESC, url LIMIT 10',
  `SELECT site_id, avg(length(url)) AS l, count(*) AS c FROM visits
   GROUP BY site_id HAVING count(*) > 1000 ORDER BY c DESC, site_id LIMIT 25`,
  // LIKE.
  "SELECT count(*) FROM visits WHERE url LIKE '%solvi%'",
  `SELECT phrase, min(url), count(*) AS c FROM visits WHERE url LIKE '%/forum/%' AND referrer NOT LIKE '%/search/%' AND phrase <> ''
   GROUP BY phrase ORDER BY c DESC, phrase LIMIT 10`,
  "SELECT count(*) FROM visits WHERE referrer LIKE 'http_://%/video/ko__-%'",
  // Regular expressions.
  `SELECT regexp_replace(referrer, '^https?://(?:www[.])?([^/]+)/.*$', '\\1') AS host, avg(length(referrer)), count(*) AS c
   FROM visits WHERE referrer <> '' GROUP BY host ORDER BY c DESC, host LIMIT 25`,
  `SELECT regexp_extract(url, 'utm_source=([a-z]+)', 1) AS source, count(*) AS c FROM visits
   GROUP BY source ORDER BY c DESC, source LIMIT 10`,
  "SELECT count(*) FROM visits WHERE regexp_extract(url, '/(news|blog)/[a-z]+-[a-z]+/[0-9]{3}$', 0) <> ''",
  // Top-N.
  "SELECT * FROM visits WHERE url LIKE '%solvi%' ORDER BY seen_at, view_id LIMIT 10",
  "SELECT phrase, seen_at FROM visits WHERE phrase <> '' ORDER BY seen_at, phrase LIMIT 10",
  "SELECT phrase FROM visits WHERE phrase <> '' ORDER BY phrase LIMIT 10",
  'SELECT view_id, url, load_ms FROM visits ORDER BY load_ms DESC, view_id LIMIT 100',
  // One site's dashboard.
  `SELECT url, count(*) AS c FROM visits WHERE site_id = 7 AND ${JULY_WEEK} AND is_reload = 0
   GROUP BY url ORDER BY c DESC, url LIMIT 10 OFFSET 100`,
  `SELECT day, hour(seen_at) AS h, count(*), count(DISTINCT user_id) FROM visits WHERE site_id = 2 AND ${JULY_WEEK}
   GROUP BY day, h ORDER BY day, h`,
];
