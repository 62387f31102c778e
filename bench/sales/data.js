// A wholesaler's sales: products that suppliers offer, and customers' orders with their lines.
import { seeded } from '../measure.js';

export const TABLES = `
  CREATE TABLE region (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
  CREATE TABLE country (id INTEGER PRIMARY KEY, name TEXT NOT NULL, region INTEGER NOT NULL);
  CREATE TABLE supplier (id INTEGER PRIMARY KEY, name TEXT NOT NULL, address TEXT NOT NULL, country INTEGER NOT NULL,
    balance DECIMAL(12,2) NOT NULL, note TEXT NOT NULL);
  CREATE TABLE customer (id INTEGER PRIMARY KEY, name TEXT NOT NULL, address TEXT NOT NULL, country INTEGER NOT NULL,
    phone TEXT NOT NULL, balance DECIMAL(12,2) NOT NULL, trade TEXT NOT NULL, note TEXT NOT NULL);
  CREATE TABLE product (id INTEGER PRIMARY KEY, name TEXT NOT NULL, brand TEXT NOT NULL, kind TEXT NOT NULL,
    size INTEGER NOT NULL, packing TEXT NOT NULL, price DECIMAL(12,2) NOT NULL, note TEXT NOT NULL);
  CREATE TABLE offer (product INTEGER NOT NULL, supplier INTEGER NOT NULL, stock INTEGER NOT NULL,
    cost DECIMAL(12,2) NOT NULL, note TEXT NOT NULL, PRIMARY KEY (product, supplier));
  CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER NOT NULL, state TEXT NOT NULL,
    total DECIMAL(12,2) NOT NULL, placed DATE NOT NULL, urgency TEXT NOT NULL, clerk TEXT NOT NULL, note TEXT NOT NULL);
  CREATE TABLE line (order_id INTEGER NOT NULL, product INTEGER NOT NULL, supplier INTEGER NOT NULL, n INTEGER NOT NULL,
    quantity DECIMAL(12,2) NOT NULL, amount DECIMAL(12,2) NOT NULL, discount DECIMAL(12,2) NOT NULL,
    tax DECIMAL(12,2) NOT NULL, returned TEXT NOT NULL, state TEXT NOT NULL, sent DATE NOT NULL, promised DATE NOT NULL,
    arrived DATE NOT NULL, handling TEXT NOT NULL, carrier TEXT NOT NULL, note TEXT NOT NULL, PRIMARY KEY (order_id, n));`;

export const INDEXES = `
  CREATE INDEX supplier_country ON supplier (country);
  CREATE INDEX customer_country ON customer (country);
  CREATE INDEX offer_supplier ON offer (supplier);
  CREATE INDEX orders_customer ON orders (customer);
  CREATE INDEX line_offer ON line (product, supplier);
  CREATE INDEX line_supplier ON line (supplier);`;

const words = (text) => text.split(' ');
const REGIONS = words('north south east west central');
const COLOURS = words(
  'amber black blue brown coral cream gold green grey ivory lilac olive pink plum red rust teal white',
);
const GRADES = words('basic plain select premium sale bulk');
const FINISHES = words('matt gloss raw oiled waxed');
const MATERIALS = words('oak pine steel brass glass');
const PACKINGS = words('small medium large flat loose').flatMap((size) =>
  words('box bag case crate drum jar roll tin').map((shape) => `${size} ${shape}`),
);
const TRADES = words('retail building catering farming repairs');
const URGENCIES = words('urgent high normal low none');
const HANDLINGS = words('by-hand collect returnable none');
const CARRIERS = words('air express post rail road sea courier');
const NOTES = words(
  'call before noon leave at gate fragile keep dry invoice follows special terms agreed rush please check count ' +
    'complaint noted regular account pending quote final balance',
);

const DAY_MS = 86_400_000;
const date = (day) => new Date(Date.UTC(2018, 0, 1) + day * DAY_MS).toISOString().slice(0, 10);
const money = (cents) => (cents / 100).toFixed(2);

/** The rows of each table, with about four lines for each order. Decimals and dates are text. */
export function generate(orderCount) {
  const below = seeded();
  const pick = (list) => list[below(list.length)];
  const times = (count, make) => Array.from({ length: Math.round(count) }, (_, i) => make(i + 1));
  const note = (length) => times(length / 2 + below(length), () => pick(NOTES)).join(' ');
  const address = () => `${1 + below(999)} ${pick(COLOURS)} ${pick(MATERIALS)} road`;
  const balance = () => money(below(1_100_000) - 100_000);

  const region = REGIONS.map((name, id) => [id, name]);
  const country = times(25, (id) => [id, `country ${id}`, id % REGIONS.length]);
  const supplier = times(orderCount / 150, (id) => [
    id,
    `supplier ${id}`,
    address(),
    1 + below(25),
    balance(),
    note(9),
  ]);
  const customer = times(orderCount / 10, (id) => {
    const home = 1 + below(25);
    const phone = `${10 + home}-${100 + below(900)}-${1000 + below(9000)}`;
    return [id, `customer ${id}`, address(), home, phone, balance(), pick(TRADES), note(10)];
  });
  const priceOf = (id) => 90_000 + ((id * 7919) % 110_000);
  const product = times(orderCount / 7.5, (id) => [
    id,
    times(3, () => pick(COLOURS)).join(' '),
    `brand ${1 + below(25)}`,
    `${pick(GRADES)} ${pick(FINISHES)} ${pick(MATERIALS)}`,
    1 + below(50),
    pick(PACKINGS),
    money(priceOf(id)),
    note(2),
  ]);
  const supplierOf = (id, choice) => 1 + ((id + choice * (1 + Math.floor(supplier.length / 5))) % supplier.length);
  const offer = product.flatMap(([id]) =>
    times(4, (choice) => [id, supplierOf(id, choice), 1 + below(9999), money(100 + below(99_900)), note(18)]),
  );

  const today = 1260;
  const line = [];
  const orders = times(orderCount, (id) => {
    const placed = below(2400);
    let total = 0;
    const states = times(1 + below(7), (n) => {
      const [item, quantity, sent] = [1 + below(product.length), 1 + below(50), placed + 1 + below(120)];
      const arrived = sent + 1 + below(30);
      const state = sent > today ? 'O' : 'F';
      total += quantity * priceOf(item);
      line.push([
        ...[id, item, supplierOf(item, 1 + below(4)), n],
        ...[quantity * 100, quantity * priceOf(item), below(11), below(9)].map(money),
        ...[arrived > today ? 'N' : pick(['R', 'A']), state],
        ...[sent, placed + 30 + below(60), arrived].map(date),
        ...[pick(HANDLINGS), pick(CARRIERS), note(4)],
      ]);
      return state;
    });
    // A third of the customers never order.
    const buyer = 1 + 3 * below(Math.floor(customer.length / 3)) + below(2);
    const state = states.every((each) => each === states[0]) ? states[0] : 'P';
    return [id, buyer, state, money(total), date(placed), pick(URGENCIES), `clerk ${below(1000)}`, note(7)];
  });
  return { region, country, supplier, customer, product, offer, orders, line };
}
