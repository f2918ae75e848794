import { ReplyError } from '../protocol/reply.js';

export const NOT_COMMITTED = new ReplyError(
  'the request had no effect: this node lost touch with etcd, or no longer leads its group',
  'CLUSTERDOWN',
);
export const ETCD_FULL = new ReplyError('the request had no effect: etcd is full', 'CLUSTERDOWN');
export const STRANDED = new ReplyError(
  "the request had no effect: this node can no longer follow its group's log in etcd, and only serves reads. Its own log says what to do",
  'CLUSTERDOWN',
);
/** Its code is not CLUSTERDOWN, on which clients send the request again. */
export const UNCERTAIN = new ReplyError(
  'etcd did not answer, so the write may or may not have been committed',
  'UNCERTAIN',
);

export const HOW_TO_RECOVER =
  'If etcd cannot be brought back as it was, stop all nodes, keep their folders, and start a new cluster from those with "tidewatch recover --cluster-etcd URL FOLDER..."';
