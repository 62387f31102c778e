import { figure } from './measure.js';

const LABEL_WIDTH = 260;
const BAR_WIDTH = 400;
const ROW_HEIGHT = 24;

/** An SVG of horizontal bars on a linear scale, with Tenet's in colour. */
export function barChart(title, bars) {
  const longest = Math.max(...bars.map(([, value]) => value));
  const rows = bars.map(([name, value], i) => {
    const y = 44 + i * ROW_HEIGHT;
    const width = Math.max(1, Math.round((value / longest) * BAR_WIDTH));
    return [
      `<text x="${LABEL_WIDTH - 8}" y="${y + 13}" text-anchor="end">${name}</text>`,
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${width}" height="17" fill="${name.startsWith('Tenet') ? '#1f6feb' : '#8c959f'}"/>`,
      `<text x="${LABEL_WIDTH + width + 6}" y="${y + 13}">${figure(value)}</text>`,
    ].join('');
  });
  const size = `width="${LABEL_WIDTH + BAR_WIDTH + 70}" height="${54 + bars.length * ROW_HEIGHT}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#1f2328">
<rect ${size} fill="#fff"/><text x="12" y="24" font-weight="bold">${title}</text>
${rows.join('\n')}
</svg>
`;
}
