// What a workbook says about all its sheets: their names, the texts that they share, and which styles are times.
import { posix } from 'node:path';
import { getFormatDateInfo, isDateFormat } from 'numfmt';
import { InputError } from '../../../model/errors.js';
import type { Archive } from './archive.js';

/** How a style shows its number. A clock has no date, and may count more than 24 hours. */
export type TimeStyle = 'date' | 'clock' | undefined;

export interface Sheet {
  readonly name: string;
  readonly part: string;
  readonly isHidden: boolean;
}

export interface Book {
  readonly sheets: readonly Sheet[];
  readonly texts: readonly string[];
  readonly styles: readonly TimeStyle[];
  /** Its days count from 1904, as on old Macs. */
  readonly isFrom1904: boolean;
}

interface Relation {
  readonly id: string;
  readonly type: string;
  readonly part: string;
}

/** The formats that have a number and no code in the file. Those from 27 to 36 and 50 to 58 are East Asian. */
function builtInStyle(id: number): TimeStyle {
  if ([18, 19, 20, 21, 32, 33, 45, 46, 47].includes(id)) return 'clock';
  return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? 'date' : undefined;
}

function styleOfCode(code: string): TimeStyle {
  try {
    if (!isDateFormat(code)) return undefined;
    const { year, month, day } = getFormatDateInfo(code);
    return year || month || day ? 'date' : 'clock';
  } catch {
    // A spreadsheet shows the plain number under a code that it cannot read.
    return undefined;
  }
}

/** XML cannot hold control characters, so they are written as _x000D_. */
export function unescapeText(text: string): string {
  return text.includes('_x')
    ? text.replace(/_x([\dA-F]{4})_/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    : text;
}

async function relationsOf(archive: Archive, part: string): Promise<Relation[]> {
  const folder = posix.dirname(part);
  const relations: Relation[] = [];
  await archive.readWhole(posix.join(folder, '_rels', `${posix.basename(part)}.rels`), {
    open(name, { Id: id, Type: type = '', Target: target = '' }) {
      const partPath = target.startsWith('/') ? target.slice(1) : posix.join(folder, target);
      if (name === 'Relationship') relations.push({ id, type: posix.basename(type), part: partPath });
    },
  });
  return relations;
}

async function textsOf(archive: Archive, part = ''): Promise<string[]> {
  const texts: string[] = [];
  let [text, isInText, isInPhonetics] = ['', false, false];
  const mark = (name: string, isOpen: boolean): void => {
    if (name === 't') isInText = isOpen;
    if (name === 'rPh') isInPhonetics = isOpen;
  };
  await archive.readWhole(part, {
    open: (name) => mark(name, true),
    text(more) {
      if (isInText && !isInPhonetics) text += more;
    },
    close(name) {
      mark(name, false);
      if (name !== 'si') return;
      // A piece of a large text would keep all of that text alive.
      texts.push(Buffer.from(unescapeText(text)).toString());
      text = '';
    },
  });
  return texts;
}

async function stylesOf(archive: Archive, part = ''): Promise<TimeStyle[]> {
  const coded = new Map<number, TimeStyle>();
  const styles: TimeStyle[] = [];
  let section = '';
  await archive.readWhole(part, {
    open(name, { numFmtId, formatCode = '' }) {
      const id = Number(numFmtId);
      if (name === 'numFmts' || name === 'cellXfs') section = name;
      else if (name === 'numFmt' && section === 'numFmts') coded.set(id, styleOfCode(formatCode.slice(0, 255)));
      else if (name === 'xf' && section === 'cellXfs') styles.push(coded.has(id) ? coded.get(id) : builtInStyle(id));
    },
    close(name) {
      if (name === section) section = '';
    },
  });
  return styles;
}

export async function readBook(archive: Archive): Promise<Book> {
  const main =
    (await relationsOf(archive, '')).find(({ type }) => type === 'officeDocument')?.part ?? 'xl/workbook.xml';
  if (!archive.has(main) || !/workbook[^/]*\.xml$/i.test(main))
    throw new InputError('it is a ZIP archive, and no .xlsx workbook: unpack it, or save the sheet as .xlsx or CSV');
  const relations = await relationsOf(archive, main);
  const sheets: Sheet[] = [];
  let isFrom1904 = false;
  await archive.readWhole(main, {
    open(name, attributes) {
      if (name === 'workbookPr') isFrom1904 ||= ['1', 'true'].includes(attributes.date1904);
      if (name !== 'sheet') return;
      const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
      const part = relations.find((relation) => relation.id === id && relation.type === 'worksheet')?.part;
      const isHidden = /hidden/i.test(attributes.state ?? '');
      if (part) sheets.push({ name: unescapeText(attributes.name ?? ''), part, isHidden });
    },
  });
  const partOf = (type: string): string | undefined => relations.find((relation) => relation.type === type)?.part;
  return {
    sheets,
    isFrom1904,
    texts: await textsOf(archive, partOf('sharedStrings')),
    styles: await stylesOf(archive, partOf('styles')),
  };
}
