import { expect, test } from 'vitest';
import { parseManifests } from './parse.ts';

const TABLE = `apiVersion: nerite.dev/v1alpha1
kind: NeriteTable
metadata: { name: order-lines, labels: { team: shop } }
spec:
  database: shop
  columns:
    - name: id
      type: INT
`;

const problemsIn = (text: string) =>
  parseManifests(text, 'a.yaml').flatMap((found) =>
    found.kind === 'problem' ? `${found.place}: ${found.message}` : [],
  );

test('several documents, with CRLF, empty ones and other kinds among them', () => {
  const text = `# nothing\n---\napiVersion: v1\nkind: Secret\n---\n${TABLE}---\n`.replaceAll('\n', '\r\n');
  expect(parseManifests(text, 'a.yaml')).toEqual([
    { kind: 'skipped', place: 'a.yaml line 3', resourceKind: 'Secret' },
    {
      kind: 'table',
      place: 'a.yaml line 6',
      table: {
        database: 'shop',
        name: 'order_lines',
        model: 'Duplicate',
        columns: [{ name: 'id', type: 'INT', nullable: true }],
      },
    },
  ]);
});

test.each([
  [`${TABLE}      nulable: false\n`, /line 9: spec.columns\[0\].nulable is not a known field. .*nullable/],
  [`${TABLE}      nullable: no\n`, /line 9: spec.columns\[0\].nullable must be true or false, not "no"/],
  [`${TABLE}      default: 12345678901234567890\n`, /line 9: .*default has more digits.*quotes/],
  [`${TABLE}    - name: total\n`, /line 9: spec.columns\[1\].type is missing/],
  [`${TABLE}    - { name: total, type: DECIMAL(12,2) }\n`, /line 9: .*comma.*quotes/],
  [`${TABLE}  comment: 2024\n`, /line 9: spec.comment must be text, not 2024. Put it in quotes/],
  [`${TABLE}  model: unique\n`, /line 9: spec.model must be Duplicate or Unique or Aggregate, not "unique"/],
  [`${TABLE}  database: twice\n`, /line 9: Map keys must be unique/],
  [`${TABLE}  keys: *missing\n`, /alias.*missing/],
  [`${TABLE}---\n${TABLE}  replicas: 0\n`, /line 18: spec.replicas must be at least 1/],
  [TABLE.replace('v1alpha1', 'v2'), /line 1: apiVersion must be nerite.dev\/v1alpha1/],
  [TABLE.replace('NeriteTable', 'NeriteTabel'), /line 2: kind must be NeriteTable/],
  ['id,name\n1,Ada\n', /line 1: The document must be a mapping/],
])('mistake %# is reported with its line', (text, message) => {
  expect(problemsIn(text)).toEqual([expect.stringMatching(message)]);
});
