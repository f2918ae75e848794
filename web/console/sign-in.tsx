import { type ReactElement, useState } from 'react';
import mark from '../shared/mark.svg';
import { Problem } from './kit/problem.js';
import { useSubmit } from './kit/use-submit.js';
import { hasCode, type Session, signIn } from './session.js';

interface SignInProps {
  readonly previous: Session;
  readonly onSignedIn: (session: Session) => void;
}

export function SignIn({ previous, onSignedIn }: SignInProps): ReactElement {
  const [username, setUsername] = useState(previous.credentials?.username ?? '');
  const [password, setPassword] = useState('');
  const { onSubmit, isBusy, error } = useSubmit(async () =>
    onSignedIn(await signIn({ username: username || undefined, password }, previous.database)),
  );
  return (
    <main className="sign-in">
      <form className="card form" onSubmit={onSubmit}>
        <img src={mark} alt="" width={40} height={40} />
        <div>
          <h1>Sign in to Tidewatch</h1>
          <p className="muted">
            {previous.credentials ? 'The server no longer accepts your sign-in.' : 'This server asks who you are.'}
          </p>
        </div>
        <label className="field">
          User
          <input
            className="input"
            autoComplete="username"
            autoCapitalize="off"
            placeholder="default"
            value={username}
            onChange={(event) => setUsername(event.target.value)}
          />
        </label>
        <label className="field">
          Password or token
          <input
            className="input"
            type="password"
            autoComplete="current-password"
            // biome-ignore lint/a11y/noAutofocus: the page holds nothing else
            autoFocus
            value={password}
            onChange={(event) => setPassword(event.target.value)}
          />
        </label>
        <Problem error={hasCode(error, 'WRONGPASS') ? 'The user or the password is wrong.' : error} />
        <button type="submit" className="button primary" aria-disabled={isBusy}>
          Sign in
        </button>
      </form>
    </main>
  );
}
