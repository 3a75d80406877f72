// Text that is not UTF-8, and does not read as a Western language either.
import iconv from 'iconv-lite';
import { quote } from '../../../model/errors.js';
import { type Doubt, flagOf } from '../doubts.js';

export const WESTERN = 'Windows-1252';

/** Western words have an accent here and there. Other scripts come out as nothing else. */
const OTHER_SCRIPT = /[\x80-\xff]{4}|(?<![a-z])[\xc0-\xff]{3}(?![a-z])|(?:[\x81-\x9f][\x40-\xfc]){3}/i;
/** Letters of Central Europe and Turkey come out as signs, or as Icelandic, within a word. */
const OTHER_LATIN = /[a-z\xa3\xb3][\xa3\xa5\xaf\xb3\xb9\xbe\xbf\x8d\x8f\x9d\x9f\xec\xf0\xfd\xfe][a-z]|\x9c\xe6/i;
/** The commonest characters of each take these pairs of bytes, which tells them apart in a few words. */
const COMMON_PAIRS: readonly (readonly [string, RegExp])[] = [
  ['euc-kr', /^(?:[\0-\x7f]|[\xb0-\xc8][\xa1-\xfe])+$/],
  ['gb18030', /^(?:[\0-\x7f]|[\xa1\xa3\xb0-\xd7][\xa1-\xfe])+$/],
];
const SURE_CONFIDENCE = 60;
const LATIN = /^(ISO-8859-(1|2|9)|windows-125[024]|UTF.*|ASCII)$/i;
/** Windows writes these supersets. */
const WIDER: Readonly<Record<string, string>> = {
  'ISO-8859-7': 'windows-1253',
  'ISO-8859-8': 'windows-1255',
  'ISO-8859-2': 'windows-1250',
  'ISO-8859-9': 'windows-1254',
};

/** `sample` holds the first words that have bytes beyond ASCII. */
export async function guessEncoding(sample: Buffer): Promise<{ encoding: string; doubt?: Doubt }> {
  const words = sample.toString('latin1').split(' ');
  const foreign = words.find((word) => OTHER_SCRIPT.test(word));
  const example = foreign ?? words.find((word) => OTHER_LATIN.test(word));
  if (example === undefined) return { encoding: WESTERN };
  // In a bundle, a CommonJS module that is loaded late has only its default export.
  const { analyse } = (await import('chardet')).default;
  const ranked = analyse(sample).filter(({ name, confidence }) => confidence > 0 && iconv.encodingExists(name));
  const byPairs = COMMON_PAIRS.filter(([, pairs]) => words.every((word) => pairs.test(word))).map(([name]) => name);
  const fitting = [
    ...(ranked[0]?.confidence >= SURE_CONFIDENCE && isOfOneScript(iconv.decode(sample, ranked[0].name)) ? [] : byPairs),
    ...ranked.map(({ name }) => WIDER[name] ?? name),
    ...(foreign ? ['windows-1251', 'cp866', 'gb18030'] : ['windows-1250']),
  ].filter((name) =>
    foreign ? !LATIN.test(name) && isOfOneScript(iconv.decode(sample, name)) : /^windows-125[04]$/.test(name),
  );
  const likely = [...new Set(fitting.map((name) => name.toLowerCase()))].slice(0, 3);
  const encoding = (foreign && likely[0]) || WESTERN;
  const readAs = (name: string): string => quote(iconv.decode(Buffer.from(example, 'latin1'), name));
  const options =
    likely.map((name) => `${flagOf(['encoding', name])} for ${readAs(name)}`).join(', or ') || '--encoding NAME';
  return {
    encoding,
    doubt: {
      text: `it is not UTF-8, and is read as ${encoding}, which is a guess: settle it with ${options}`,
      remedies: [...likely.map((name) => ['encoding', name] as const), ['encoding']],
    },
  };
}

/** A wrong encoding gives bytes that it lacks, signs or capitals within words, or half-width kana. */
function isOfOneScript(text: string): boolean {
  const words = text.split(' ');
  const odd = words.filter((word) =>
    /[±¶®¥¬¤¦§©‚„†‡‰][\p{sc=Cyrl}\p{sc=Grek}]|[\uFFFD\x80-\x9f\uE000-\uF8FF\uFF61-\uFF9F]|(?![a-z])\p{Ll}(?![A-Z])\p{Lu}{2}|^(?![a-z])\p{Ll}(?![A-Z])\p{Lu}/u.test(
      word,
    ),
  );
  return odd.length <= words.length / 10;
}
