// Runs in the browser for react.test.ts. `rendered` has the key of each row that React has drawn.
import { createElement, memo, useState } from 'react';
import { createRoot } from 'react-dom/client';
import { connect } from '../../client/index.js';
import { TidewatchProvider, useWatch } from '../../client/react.js';
import { hashIndex, tag } from '../../client/search/index.js';

const tasks = hashIndex('tasks', { fields: { team: 'tag', due: 'number' } });
globalThis.rendered = [];

const Task = memo(({ row }) => {
  globalThis.rendered.push(row.key);
  return createElement('li', null, `${row.key} ${row.document.due + 1}`);
});

function Tasks() {
  const [team, setTeam] = useState('red');
  const { value } = useWatch(tasks.search({ where: tag('team', team), sortBy: 'due' }));
  return createElement(
    'ul',
    null,
    createElement('input', { value: team, onChange: ({ target }) => setTeam(target.value) }),
    value?.rows.map((row) => createElement(Task, { key: row.key, row })),
  );
}

createRoot(document.getElementById('root')).render(
  createElement(TidewatchProvider, { client: connect('/ws') }, createElement(Tasks)),
);
