// Rendered on the server by react.test.ts, and then hydrated in the browser.
import { createElement, StrictMode, useState } from 'react';
import { TidewatchProvider, useConnectionState, useWatch } from '../../client/react.js';

function Reading({ id, name, keepPrevious }) {
  const { status, value } = useWatch(name ? ['GET', name] : null, { keepPrevious });
  return createElement('p', { id }, `${status} ${value}`);
}

function Readings() {
  const [name, setName] = useState('a');
  const { status } = useConnectionState();
  return createElement(
    'div',
    null,
    createElement('p', { id: 'connection' }, status),
    createElement('input', { value: name, onChange: ({ target }) => setName(target.value) }),
    createElement(Reading, { id: 'plain', name }),
    createElement(Reading, { id: 'kept', name, keepPrevious: true }),
  );
}

export const app = (client) =>
  createElement(StrictMode, null, createElement(TidewatchProvider, { client }, createElement(Readings)));
