// The letters of `notify-keyspace-events`, in the order in which Redis reports them.

/** The classes that `A` stands for. */
const USUAL_CLASSES = 'g$lshzxetd';
const LETTERS = `${USUAL_CLASSES}nKEm`;

export const EVENT_CLASSES_ERROR = `must be made of the letters A${LETTERS}`;

export function isEventClasses(text: string): boolean {
  return /^[Ag$lshzxetdnKEm]*$/.test(text);
}

/** With `A` spelt out. */
export function expandEventClasses(text: string): string {
  const isChosen = (letter: string): boolean =>
    text.includes(letter) || (text.includes('A') && USUAL_CLASSES.includes(letter));
  return [...LETTERS].filter(isChosen).join('');
}

export function canonicalEventClasses(text: string): string {
  return expandEventClasses(text).replace(USUAL_CLASSES, 'A');
}
