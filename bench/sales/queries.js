// Reports over data.js. Each has one right order of rows. `year` spells the one function that the engines do not share.
export const reports = (year) => ({
  'Totals by state': `
    SELECT returned, state, SUM(quantity), SUM(amount), SUM(amount * (1 - discount)),
      SUM(amount * (1 - discount) * (1 + tax)), AVG(quantity), AVG(amount), AVG(discount), COUNT(*)
    FROM line WHERE sent <= '2024-09-01' GROUP BY returned, state ORDER BY returned, state`,
  'Cheapest offer in a region': `
    SELECT s.balance, s.name, c.name, p.id, s.address, s.note
    FROM product p, supplier s, offer f, country c, region r
    WHERE p.id = f.product AND s.id = f.supplier AND p.size = 15 AND p.kind LIKE '%brass'
      AND s.country = c.id AND c.region = r.id AND r.name = 'west'
      AND f.cost = (SELECT MIN(f.cost) FROM offer f, supplier s, country c, region r
        WHERE p.id = f.product AND s.id = f.supplier AND s.country = c.id AND c.region = r.id AND r.name = 'west')
    ORDER BY s.balance DESC, c.name, s.name, p.id LIMIT 100`,
  'Largest unsent orders': `
    SELECT l.order_id, SUM(l.amount * (1 - l.discount)) AS revenue, o.placed
    FROM customer c, orders o, line l
    WHERE c.trade = 'building' AND c.id = o.customer AND l.order_id = o.id
      AND o.placed < '2021-03-15' AND l.sent > '2021-03-15'
    GROUP BY l.order_id, o.placed ORDER BY revenue DESC, l.order_id LIMIT 10`,
  'Orders with a late line': `
    SELECT urgency, COUNT(*) FROM orders o
    WHERE placed >= '2019-07-01' AND placed < '2019-10-01'
      AND EXISTS (SELECT * FROM line WHERE order_id = o.id AND promised < arrived)
    GROUP BY urgency ORDER BY urgency`,
  'Home sales in a region': `
    SELECT k.name, SUM(l.amount * (1 - l.discount)) AS revenue
    FROM customer c, orders o, line l, supplier s, country k, region r
    WHERE c.id = o.customer AND l.order_id = o.id AND l.supplier = s.id AND c.country = s.country
      AND s.country = k.id AND k.region = r.id AND r.name = 'east' AND o.placed >= '2020-01-01' AND o.placed < '2021-01-01'
    GROUP BY k.name ORDER BY revenue DESC`,
  'Discounts given': `
    SELECT SUM(amount * discount) FROM line
    WHERE sent >= '2020-01-01' AND sent < '2021-01-01' AND discount BETWEEN 0.05 AND 0.07 AND quantity < 24`,
  'Trade between two countries': `
    SELECT origin, destination, sent_in, SUM(volume) FROM (
      SELECT a.name AS origin, b.name AS destination, ${year('l.sent')} AS sent_in, l.amount * (1 - l.discount) AS volume
      FROM supplier s, line l, orders o, customer c, country a, country b
      WHERE s.id = l.supplier AND o.id = l.order_id AND c.id = o.customer AND s.country = a.id AND c.country = b.id
        AND ((a.name = 'country 6' AND b.name = 'country 7') OR (a.name = 'country 7' AND b.name = 'country 6'))
        AND l.sent BETWEEN '2021-01-01' AND '2022-12-31') shipments
    GROUP BY origin, destination, sent_in ORDER BY origin, destination, sent_in`,
  "A country's market share": `
    SELECT placed_in, SUM(CASE WHEN origin = 'country 2' THEN volume ELSE 0 END) / SUM(volume) FROM (
      SELECT ${year('o.placed')} AS placed_in, l.amount * (1 - l.discount) AS volume, b.name AS origin
      FROM product p, supplier s, line l, orders o, customer c, country a, country b, region r
      WHERE p.id = l.product AND s.id = l.supplier AND l.order_id = o.id AND o.customer = c.id AND c.country = a.id
        AND a.region = r.id AND r.name = 'south' AND s.country = b.id
        AND o.placed BETWEEN '2021-01-01' AND '2022-12-31' AND p.kind = 'basic oiled steel') sales
    GROUP BY placed_in ORDER BY placed_in`,
  'Profit by country and year': `
    SELECT origin, placed_in, SUM(profit) FROM (
      SELECT k.name AS origin, ${year('o.placed')} AS placed_in, l.amount * (1 - l.discount) - f.cost * l.quantity AS profit
      FROM product p, supplier s, line l, offer f, orders o, country k
      WHERE s.id = l.supplier AND f.supplier = l.supplier AND f.product = l.product AND p.id = l.product
        AND o.id = l.order_id AND s.country = k.id AND p.name LIKE '%green %l%') profits
    GROUP BY origin, placed_in ORDER BY origin, placed_in DESC`,
  'Customers who return most': `
    SELECT c.id, c.name, SUM(l.amount * (1 - l.discount)) AS lost, c.balance, k.name, c.address, c.phone, c.note
    FROM customer c, orders o, line l, country k
    WHERE c.id = o.customer AND l.order_id = o.id AND o.placed >= '2019-10-01' AND o.placed < '2020-01-01'
      AND l.returned = 'R' AND c.country = k.id
    GROUP BY c.id, c.name, c.balance, c.phone, k.name, c.address, c.note ORDER BY lost DESC, c.id LIMIT 20`,
  'Valuable stock': `
    SELECT f.product, SUM(f.cost * f.stock) AS worth FROM offer f, supplier s, country k
    WHERE f.supplier = s.id AND s.country = k.id AND k.name = 'country 7'
    GROUP BY f.product HAVING SUM(f.cost * f.stock) > (
      SELECT SUM(f.cost * f.stock) * 0.002 FROM offer f, supplier s, country k
      WHERE f.supplier = s.id AND s.country = k.id AND k.name = 'country 7')
    ORDER BY worth DESC, f.product`,
  'Late lines by carrier': `
    SELECT carrier, SUM(CASE WHEN urgency = 'urgent' OR urgency = 'high' THEN 1 ELSE 0 END),
      SUM(CASE WHEN urgency <> 'urgent' AND urgency <> 'high' THEN 1 ELSE 0 END)
    FROM orders o, line l
    WHERE o.id = l.order_id AND carrier IN ('post', 'sea') AND promised < arrived AND sent < promised
      AND arrived >= '2020-01-01' AND arrived < '2021-01-01'
    GROUP BY carrier ORDER BY carrier`,
  'Customers by number of orders': `
    SELECT orders_placed, COUNT(*) AS customers FROM (
      SELECT c.id, COUNT(o.id) AS orders_placed
      FROM customer c LEFT JOIN orders o ON c.id = o.customer AND o.note NOT LIKE '%special%terms%'
      GROUP BY c.id) counts
    GROUP BY orders_placed ORDER BY customers DESC, orders_placed DESC`,
  'Share of sale goods': `
    SELECT 100.00 * SUM(CASE WHEN p.kind LIKE 'sale%' THEN l.amount * (1 - l.discount) ELSE 0 END)
      / SUM(l.amount * (1 - l.discount))
    FROM line l, product p WHERE l.product = p.id AND l.sent >= '2021-09-01' AND l.sent < '2021-10-01'`,
  'Best supplier of a quarter': `
    WITH sold AS (
      SELECT supplier, SUM(amount * (1 - discount)) AS revenue FROM line
      WHERE sent >= '2022-01-01' AND sent < '2022-04-01' GROUP BY supplier)
    SELECT s.id, s.name, s.address, revenue FROM supplier s, sold
    WHERE s.id = sold.supplier AND revenue = (SELECT MAX(revenue) FROM sold) ORDER BY s.id`,
  'Suppliers for each kind': `
    SELECT p.brand, p.kind, p.size, COUNT(DISTINCT f.supplier) AS suppliers FROM offer f, product p
    WHERE p.id = f.product AND p.brand <> 'brand 20' AND p.kind NOT LIKE 'select gloss%'
      AND p.size IN (49, 14, 23, 45, 19, 3, 36, 9)
      AND f.supplier NOT IN (SELECT id FROM supplier WHERE note LIKE '%complaint noted%')
    GROUP BY p.brand, p.kind, p.size ORDER BY suppliers DESC, p.brand, p.kind, p.size`,
  'Unusually small lines': `
    SELECT SUM(l.amount) / 7.0 FROM line l, product p
    WHERE p.id = l.product AND p.brand = 'brand 13' AND p.packing = 'medium box'
      AND l.quantity < (SELECT 0.2 * AVG(quantity) FROM line WHERE product = p.id)`,
  'Very large orders': `
    SELECT c.name, c.id, o.id, o.placed, o.total, SUM(l.quantity) FROM customer c, orders o, line l
    WHERE o.id IN (SELECT order_id FROM line GROUP BY order_id HAVING SUM(quantity) > 290)
      AND c.id = o.customer AND o.id = l.order_id
    GROUP BY c.name, c.id, o.id, o.placed, o.total ORDER BY o.total DESC, o.id LIMIT 100`,
  'Three kinds of flown goods': `
    SELECT SUM(l.amount * (1 - l.discount)) FROM line l, product p
    WHERE (p.id = l.product AND p.brand = 'brand 2' AND p.packing IN ('small case', 'small box', 'small bag', 'small tin')
        AND l.quantity BETWEEN 1 AND 11 AND p.size BETWEEN 1 AND 5 AND l.carrier IN ('air', 'express') AND l.handling = 'by-hand')
      OR (p.id = l.product AND p.brand = 'brand 8' AND p.packing IN ('medium bag', 'medium box', 'medium tin', 'medium jar')
        AND l.quantity BETWEEN 10 AND 20 AND p.size BETWEEN 1 AND 10 AND l.carrier IN ('air', 'express') AND l.handling = 'by-hand')
      OR (p.id = l.product AND p.brand = 'brand 14' AND p.packing IN ('large case', 'large box', 'large drum', 'large tin')
        AND l.quantity BETWEEN 20 AND 30 AND p.size BETWEEN 1 AND 15 AND l.carrier IN ('air', 'express') AND l.handling = 'by-hand')`,
  'Suppliers with surplus stock': `
    SELECT s.name, s.address FROM supplier s, country k
    WHERE s.id IN (
        SELECT f.supplier FROM offer f
        WHERE f.product IN (SELECT id FROM product WHERE name LIKE 'olive b%')
          AND f.stock > (SELECT 0.5 * SUM(quantity) FROM line
            WHERE product = f.product AND supplier = f.supplier AND sent >= '2020-01-01' AND sent < '2021-01-01'))
      AND s.country = k.id AND k.name = 'country 3'
    ORDER BY s.name`,
  'Suppliers who alone were late': `
    SELECT s.name, COUNT(*) AS waits FROM supplier s, line a, orders o, country k
    WHERE s.id = a.supplier AND o.id = a.order_id AND o.state = 'F' AND a.arrived > a.promised
      AND EXISTS (SELECT * FROM line b WHERE b.order_id = a.order_id AND b.supplier <> a.supplier)
      AND NOT EXISTS (SELECT * FROM line c WHERE c.order_id = a.order_id AND c.supplier <> a.supplier AND c.arrived > c.promised)
      AND s.country = k.id AND k.name = 'country 20'
    GROUP BY s.name ORDER BY waits DESC, s.name LIMIT 100`,
  'Rich customers without orders': `
    SELECT code, COUNT(*), SUM(balance) FROM (
      SELECT substr(phone, 1, 2) AS code, balance FROM customer c
      WHERE substr(phone, 1, 2) IN ('13', '31', '23', '29', '30', '18', '17')
        AND balance > (SELECT AVG(balance) FROM customer
          WHERE balance > 0.00 AND substr(phone, 1, 2) IN ('13', '31', '23', '29', '30', '18', '17'))
        AND NOT EXISTS (SELECT * FROM orders WHERE customer = c.id)) idle
    GROUP BY code ORDER BY code`,
});
