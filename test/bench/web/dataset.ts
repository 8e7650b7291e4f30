// Made-up page views. Sites, visitors, URLs and phrases follow Zipf's law: a few are common, and most are rare.
import { join } from 'node:path';
import { duckString, openDuckDb } from '../../support/answers.ts';
import { cachedFolder } from '../cache.ts';
import { type Dataset, SEPARATOR, table } from '../duel/workload.ts';
import { QUERIES } from './queries.ts';

const ROWS = 20_000_000;

export const VISITS = table(
  'visits',
  4,
  `site_id INT, day DATE, user_id BIGINT, seen_at DATETIME, view_id BIGINT, client_ip BIGINT, region_id INT,
   url VARCHAR(400), referrer VARCHAR(400), phrase VARCHAR(200), browser VARCHAR(20), phone VARCHAR(20),
   campaign_id SMALLINT, screen_width SMALLINT, is_reload TINYINT, load_ms INT`,
  3,
);

/** Everything is a function of the row's number, so every run makes the same file. */
const MACROS = `
  CREATE MACRO uniform(n, salt) AS (hash(hash(n) // 2 + salt) >> 11) / 9007199254740992;
  CREATE MACRO zipf(n, salt, most) AS floor(pow(most, uniform(n, salt)))::BIGINT;
  CREATE MACRO one_of(n, salt, choices) AS choices[zipf(n, salt, len(choices) + 1)];
  CREATE MACRO syllable(n) AS
    ['ba','ko','ri','mu','ten','sol','vi','dar','ne','pho','lu','gra','shi','om','ex','qua','zed','ar','ly','tho'][n % 20 + 1];
  CREATE MACRO word(n) AS syllable(n) || syllable(n // 20) || CASE WHEN n >= 400 THEN syllable(n // 400) ELSE '' END;
  CREATE MACRO url_of(page) AS concat(
    one_of(page, 1, ['https://www.', 'https://', 'http://']), word(zipf(page, 2, 8000)), '.example/',
    one_of(page, 3, ['news', 'catalog', 'forum', 'video', 'search', 'blog', 'cart', 'account']), '/',
    word(zipf(page, 4, 8000)), '-', word(zipf(page, 5, 8000)), '/', page,
    CASE WHEN uniform(page, 6) < 0.4 THEN concat('?utm_source=', word(zipf(page, 7, 50)), '&ref=', hex(hash(page) >> 24)) END);
  CREATE MACRO phrase_of(id) AS concat_ws(' ', word(zipf(id, 8, 8000)), word(id % 8000), word(zipf(id, 9, 8000)))`;

const rowsOf = (count: number): string => `
  SELECT zipf(n, 10, 5000) AS site_id, seen_at::DATE AS day, (hash(visitor) >> 1)::BIGINT AS user_id, seen_at,
    (hash(n) >> 1)::BIGINT, hash(visitor + floor(uniform(n, 11) * 1.2)::BIGINT) >> 32, zipf(visitor, 12, 4000),
    url_of(zipf(n, 13, ${count})),
    CASE WHEN uniform(n, 14) < 0.6 THEN url_of(zipf(n, 15, ${count})) ELSE '' END,
    CASE WHEN uniform(n, 16) < 0.15 THEN phrase_of(zipf(n, 17, ${count})) ELSE '' END,
    one_of(visitor, 18, ['Chrome', 'Safari', 'Firefox', 'Edge', 'Opera', 'Other']),
    CASE WHEN uniform(visitor, 19) < 0.2 THEN 'Model ' || word(zipf(visitor, 20, 150)) ELSE '' END,
    CASE WHEN uniform(n, 21) < 0.02 THEN zipf(n, 22, 60) ELSE 0 END,
    one_of(visitor, 23, [1920, 1366, 390, 1536, 412, 1440, 2560, 360, 1280]), (uniform(n, 24) < 0.07)::INT, 20 + zipf(n, 25, 9000)
  FROM (
    SELECT range AS n, zipf(range, 26, ${count}) AS visitor,
      TIMESTAMP '2026-07-01' + to_seconds(floor(uniform(range, 27) * 31 * 86400)) AS seen_at
    FROM range(${count}))
  ORDER BY site_id, day, user_id`;

export async function prepareDataset(scale: number): Promise<Dataset> {
  const folder = await cachedFolder(`web/scale-${scale}`, async (target) => {
    console.error(`Generating scale ${scale}`);
    const duck = await openDuckDb(':memory:', 2);
    const file = duckString(join(target, 'visits.csv'));
    await duck.connection.run(MACROS);
    await duck.connection.run(
      `COPY (${rowsOf(Math.round(ROWS * scale))}) TO ${file} (DELIMITER '${SEPARATOR}', HEADER false, QUOTE '', NULLSTR '\\N')`,
    );
    duck.close();
  });
  return { queries: QUERIES, fileOf: (name) => join(folder, `${name}.csv`) };
}
