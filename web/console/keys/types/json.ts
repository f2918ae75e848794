import { enteredJson, VALUE_FIELD } from '../json/forms.js';
import { JsonTree } from '../json/tree.js';
import type { CreatableType } from './key-type.js';
import type { SummarizedType } from './summarized.js';

export const JSON_DOCUMENT: CreatableType & SummarizedType = {
  name: 'ReJSON-RL',
  title: 'JSON',
  fields: [VALUE_FIELD],
  insertion: (key, entered) => ['JSON.SET', key, '$', enteredJson(entered), 'NX'],
  View: JsonTree,
};
