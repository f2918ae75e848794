// FT.AGGREGATE's pipeline: its clauses, the plan made of them, and the parts that run it.

export { type Clause, isRandom, readClause } from './clauses.js';
export { compareGroups, type Group, type Grouping, ReversibleGroups, rowOfGroup } from './groups.js';
export type { Source } from './loaders.js';
export { type Arrangement, compareRows, type Rows } from './order.js';
export { type AggregatePlan, planAggregate, type Stage } from './plan.js';
export { type Row, rowOfDocument } from './row.js';
export { runAggregate, runStages, takeSteps } from './run.js';
export { Words } from './words.js';
