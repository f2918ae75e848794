import { type RefObject, useLayoutEffect, useRef } from 'react';

const TIMING = { duration: 450, easing: 'cubic-bezier(0.2, 0.8, 0.2, 1)' };

/** Makes a list's children glide from their old place to their new one. The document's order is always the true one. */
export function useGlide(list: RefObject<HTMLElement | null>): void {
  const places = useRef<Map<Element, number>>(undefined);
  useLayoutEffect(() => {
    const before = places.current;
    const rows = [...(list.current?.children ?? [])];
    places.current = new Map(rows.map((row, place) => [row, place]));
    if (!before || document.hidden || matchMedia('(prefers-reduced-motion: reduce)').matches) return;
    for (const [place, row] of rows.entries()) {
      const from = before.get(row);
      if (from === undefined) row.animate({ opacity: [0, 1] }, TIMING);
      if (from === undefined || from === place) continue;
      // Added to any glide under way, so that a row which moves again does not jump.
      row.animate({ translate: [`0 ${(from - place) * 100}%`, '0 0'] }, { ...TIMING, composite: 'add' });
    }
  });
}
