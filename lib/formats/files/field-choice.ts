// --only and --skip, for formats in which each record names its own fields.
import { quote } from '../../model/errors.js';
import { RecordFields } from '../records/record-fields.js';
import type { Doubt } from './doubts.js';
import type { FileOptions, FileReader } from './options.js';

export class FieldChoice {
  private readonly met = new Set<string>();

  constructor(private readonly options: Pick<FileOptions, 'only' | 'skip'>) {}

  get isActive(): boolean {
    return this.options.only !== undefined || this.options.skip !== undefined;
  }

  /** A name also stands for what is nested under it. */
  takes(field: string): boolean {
    const isAmong = (names: readonly string[] | undefined): boolean | undefined => {
      const name = names?.find((listed) => field === listed || field.startsWith(`${listed}.`));
      if (name !== undefined) this.met.add(name);
      return names && name !== undefined;
    };
    const [isNamed = true, isSkipped] = [isAmong(this.options.only), isAmong(this.options.skip)];
    return isNamed && !isSkipped;
  }

  warnings(): Doubt[] {
    return (['only', 'skip'] as const).flatMap((flag) =>
      (this.options[flag] ?? [])
        .filter((name) => !this.met.has(name))
        .map((name) => ({ text: `--${flag}: no record has the field ${quote(name)}`, remedies: [] })),
    );
  }
}

export function withFieldsChosen(reader: FileReader, options: FileOptions): FileReader {
  const choice = new FieldChoice(options);
  if (!choice.isActive) return reader;
  const kept = new RecordFields();
  return {
    ...reader,
    warnings: () => [...reader.warnings(), ...choice.warnings()],
    read: (sink, afterPortion) =>
      reader.read(
        {
          add(target, time, fields) {
            kept.clear();
            kept.rounded = fields.rounded;
            for (let index = 0; index < fields.count; index++)
              if (choice.takes(fields.names[index])) kept.add(fields.names[index], fields.valueAt(index));
            if (kept.count > 0) sink.add(target, time, kept);
          },
          end: (target) => sink.end(target),
          noteSession: (session) => sink.noteSession?.(session),
          refuse: (...refusal) => sink.refuse(...refusal),
        },
        afterPortion,
      ),
  };
}
