import type { ComponentChildren, JSX } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { Result } from '../calls.js';
import { go, type Route, toParams } from '../route.js';

const THEMES = ['auto', 'light', 'dark'];
const THEME_KEY = 'varve.theme';

function ThemeSwitch(): JSX.Element {
  const [theme, setTheme] = useState(() => THEMES.find((each) => each === localStorage.getItem(THEME_KEY)) ?? 'auto');
  useLayoutEffect(() => {
    document.documentElement.style.colorScheme = theme === 'auto' ? '' : theme;
    localStorage.setItem(THEME_KEY, theme);
  }, [theme]);
  return (
    <select aria-label="Theme" value={theme} onChange={({ currentTarget }) => setTheme(currentTarget.value)}>
      <option value="auto">System theme</option>
      <option value="light">Light</option>
      <option value="dark">Dark</option>
    </select>
  );
}

interface Props {
  readonly route: Route;
  readonly overview: Result<'overview'> | undefined;
  readonly children?: ComponentChildren;
}

export function Header({ route: { view, db }, overview, children }: Props): JSX.Element {
  return (
    <header>
      <a class="brand" href="#/" title="All databases">
        <img src="/console/icon.svg" alt="" />
        Varve
      </a>
      {db && (
        <select
          aria-label="Database"
          value={db}
          onChange={({ currentTarget }) => go({ view, db: currentTarget.value, params: toParams({}) })}
        >
          {[...new Set([...(overview?.databases ?? []), db])].map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      )}
      {children}
      <span class="spacer" />
      {overview?.isReadOnly && <span class="tag">Read-only</span>}
      <ThemeSwitch />
    </header>
  );
}
