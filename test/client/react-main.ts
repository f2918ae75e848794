import { hydrateRoot } from 'react-dom/client';
import { connect } from '../../client/index.js';
import { app } from './react-app.js';

const client = connect('/ws', { lazy: true });
globalThis.client = client;
globalThis.reactRoot = hydrateRoot(document.getElementById('root'), app(client));
