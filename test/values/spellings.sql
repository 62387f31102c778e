# an abbreviation means what it meant on that day
SELECT '2012-06-01 12:00 MSK'::timestamptz::text, '2011-03-27 02:30 MSK'::timestamptz::text; -- rows 2012-06-01 08:00:00+00|2011-03-26 22:30:00+00
SELECT '2010-06-01 12:00 MSK'::timestamptz::text, '1991-12-01 12:00 MSK'::timestamptz::text; -- rows 2010-06-01 09:00:00+00|1991-12-01 09:00:00+00
SELECT '2020-01-15 12:00 CLT'::timestamptz::text; -- rows 2020-01-15 15:00:00+00

# an ISO 8601 time may start with T
SELECT 'T09:15:00'::time::text, 'T0915'::time::text, '2024-03-05 T091500'::timestamp::text; -- rows 09:15:00|09:15:00|2024-03-05 09:15:00

# four digits are hours and minutes, even before a fraction
SELECT '2024-03-05T2225.5'::timestamp::text, '22:25.5'::time::text; -- rows 2024-03-05 22:25:00.5|00:22:25.5

# an offset that touches PM is an offset, as stored definitions may rely on (own)
SELECT '2024-03-05 3:11 PM-08'::timestamptz::text, '2024-03-05 12:11am+02'::timestamptz::text; -- rows 2024-03-05 23:11:00+00|2024-03-04 22:11:00+00
SELECT '2024-03-05 3:11 PM -08'::timestamptz::text; -- rows 2024-03-05 23:11:00+00
