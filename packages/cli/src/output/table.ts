import { cellText, type GridWriter } from '@varve/io/grid';
import { isNumeric } from '@varve/model';
import stringWidth from 'string-width';
import { harmless } from './terminal.js';

/** One long value should not push every other row's next column off the screen. */
const WIDEST_PADDING = 60;

/** Columns only ever widen, so a long listing needs no second pass. */
export function tableWriter(headings: readonly string[]): GridWriter {
  const widths = headings.map((heading) => stringWidth(harmless(heading)));
  let isRightAligned: boolean[] | undefined;
  const line = (texts: readonly string[]): string => {
    const padded = texts.map((text, c) => {
      const padding = ' '.repeat(Math.max(0, widths[c] - stringWidth(text)));
      return isRightAligned?.[c] ? padding + text : c === texts.length - 1 ? text : text + padding;
    });
    return `${padded.join('  ')}\n`;
  };
  return (rows) => {
    const texts = rows.map((row) => row.map((cell) => harmless(cellText(cell))));
    for (const row of texts)
      for (const [c, text] of row.entries())
        widths[c] = Math.max(widths[c], Math.min(stringWidth(text), WIDEST_PADDING));
    const top = isRightAligned ? [] : [headings.map(harmless), widths.map((width) => '─'.repeat(width))];
    isRightAligned ??= headings.map((_, c) => rows.length > 0 && rows.every((row) => isNumeric(row[c] ?? 0)));
    return [...top, ...texts].map(line).join('');
  };
}
