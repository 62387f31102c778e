# the first quantifier makes the whole match as short as it can be
SELECT regexp_replace('aXbXc', '(.*?)X(.*)', '#', 'g'); -- rows ##c
SELECT regexp_match('abc01234xyz', '(.*?)(\d+)(.*)')::text; -- rows {abc,0,""}
SELECT regexp_replace('<a>x</a>', '<.*?>', '', 'g'); -- rows x

# alternatives take the longest, in the match and in its groups
SELECT substring('aaa' FROM 'a+?|b'); -- rows aaa
SELECT regexp_match('abcd', '(a|ab)(c|bcd)(d*)')::text; -- rows {ab,c,d}

# a repeated group captures only in its last round
SELECT regexp_match('ab', '(?:(a)|(b))*')::text; -- rows {NULL,b}
