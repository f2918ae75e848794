// JSON documents: their values, their text, and paths into them.

export { JSON_DOCUMENT, JsonDocument, type ReadonlyJsonDocument } from './document.js';
export { JsonError } from './error.js';
export { parseJson } from './parse.js';
export { compilePath, type JsonPath } from './path/index.js';
export { printJson } from './print.js';
export { doubleOf, isNumber, JsonArray, JsonObject, type JsonValue, kindOf } from './value.js';
