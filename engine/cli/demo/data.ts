// Made-up rows for the tables in examples/. They are the same on every run.

const ROWS_PER_CHUNK = 10_000;
const CUSTOMER_COUNT = 10_000;
const COUNTRIES = ['United States', 'Germany', 'Japan', 'Brazil', 'India', 'France', 'Canada', 'Kenya'];
const STATUSES = ['delivered', 'delivered', 'delivered', 'shipped', 'new', 'returned'];
const CATEGORIES = [
  { name: 'groceries', maxCents: 12_000 },
  { name: 'books', maxCents: 6_000 },
  { name: 'clothing', maxCents: 25_000 },
  { name: 'garden', maxCents: 40_000 },
  { name: 'electronics', maxCents: 150_000 },
];
const DAYS = Array.from({ length: 731 }, (_, day) => new Date(Date.UTC(2024, 0, 1 + day)).toISOString().slice(0, 10));

/** Gives numbers from 0 up to 1. */
type Random = () => number;

export interface DemoTable {
  readonly name: string;
  readonly columns: readonly string[];
  readonly rowCount: number;
  readonly csvRow: (id: number, random: Random) => string;
}

export const demoTables = (orderCount: number): DemoTable[] => [
  {
    name: 'customers',
    columns: ['customer_id', 'name', 'country'],
    rowCount: CUSTOMER_COUNT,
    csvRow: (id, random) => `${id},Customer ${id},${pickEarly(COUNTRIES, random)}`,
  },
  {
    name: 'orders',
    columns: ['ordered_on', 'order_id', 'customer_id', 'category', 'status', 'total'],
    rowCount: orderCount,
    csvRow: (id, random) => {
      // The shop grows, so later days have more orders.
      const day = DAYS[Math.floor(((id - 1) / orderCount) ** 0.7 * DAYS.length)];
      const customerId = 1 + Math.floor(random() * CUSTOMER_COUNT);
      const { name, maxCents } = pickEarly(CATEGORIES, random);
      const cents = 100 + Math.floor(random() * random() * maxCents);
      const total = `${Math.floor(cents / 100)}.${String(cents % 100).padStart(2, '0')}`;
      return `${day},${id},${customerId},${name},${pickEarly(STATUSES, random)},${total}`;
    },
  },
];

export async function* generateCsv(table: DemoTable, onRows: (count: number) => void): AsyncGenerator<Uint8Array> {
  const random = createRandom();
  yield Buffer.from(`${table.columns.join(',')}\n`);
  for (let first = 1; first <= table.rowCount; first += ROWS_PER_CHUNK) {
    const count = Math.min(ROWS_PER_CHUNK, table.rowCount - first + 1);
    let text = '';
    for (let id = first; id < first + count; id++) text += `${table.csvRow(id, random)}\n`;
    yield Buffer.from(text);
    onRows(count);
  }
}

/** Favours the start of the list. */
const pickEarly = <T>(choices: readonly T[], random: Random): T => choices[Math.floor(random() ** 2 * choices.length)];

/** Marsaglia's xorshift32. */
function createRandom(): Random {
  let state = 2_463_534_242;
  return (): number => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}
