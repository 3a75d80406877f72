import { required } from '../../model/errors.js';

export type Content = Node | string;
export type Choice = readonly [value: string, label: string];

export function byId<T extends HTMLElement>(id: string): T {
  return required(document.getElementById(id), `an element #${id}`) as T;
}

/** Strings become text nodes, so users' names are never read as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Content[]
): HTMLElementTagNameMap[Tag] {
  const created = Object.assign(document.createElement(tag), properties);
  created.append(...children);
  return created;
}

export function button(text: string, onclick: () => void, more: Partial<HTMLButtonElement> = {}): HTMLButtonElement {
  return element('button', { type: 'button', onclick, ...more }, text);
}

export function swatch(colour: string): HTMLElement {
  const mark = element('span', { className: 'swatch' });
  mark.style.background = colour;
  return mark;
}

/** What a link has chosen is offered too, even if it is none of the choices. */
export function fillSelect(id: string, offered: readonly (Choice | string)[], chosen = ''): void {
  const choices = offered.map((choice): Choice => (typeof choice === 'string' ? [choice, choice] : choice));
  const select = byId<HTMLSelectElement>(id);
  const all = choices.some(([value]) => value === chosen) ? choices : [...choices, [chosen, chosen]];
  // New options would close the list under the hand of someone who has it open.
  if (JSON.stringify([...select.options].map(({ value, textContent }) => [value, textContent])) !== JSON.stringify(all))
    select.replaceChildren(...all.map(([value, label]) => new Option(label, value)));
  select.value = chosen;
}

/** The keyboard stays on the control with the same id, and what was scrolled stays where it was. */
export function refill(parent: HTMLElement, children: readonly Content[]): void {
  const focused = parent.contains(document.activeElement) ? document.activeElement?.id : undefined;
  const scrolled = parent.querySelector('.scrolls')?.scrollLeft;
  parent.replaceChildren(...children);
  if (scrolled) parent.querySelector('.scrolls')?.scrollTo({ left: scrolled });
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

export function onceTypingPauses(input: HTMLInputElement, act: () => void): void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  input.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(act, 200);
  };
}
