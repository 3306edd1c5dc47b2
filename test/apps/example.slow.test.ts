import { once } from 'node:events';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { root } from '../../scripts/paths.js';
import { eventually, test } from '../support/browser.js';
import { startNode } from '../support/processes.js';

const FIRST = ['Take a core from the lake bed', 'Count the layers', 'Open this page in a second tab'];

async function startExample() {
  const { child } = startNode([join(root, 'examples/todo/server.js'), '--port', '0', '--url', 'mem:']);
  return (await once(child.stdout, 'data'))[0].trim();
}

const titles = (page) =>
  eventually(() => page.getByLabel('Title').evaluateAll((inputs) => inputs.map(({ value }) => value)));

describe.each([
  ['idb:', ''],
  ['a server', '?shared'],
])('on %s', (_, mode) => {
  test('two tabs stay in step, a reload loses nothing, and the slider shows the past', async ({ page }) => {
    const url = (await startExample()) + mode;
    const other = await page.context().newPage();
    await Promise.all([page.goto(url), other.goto(url)]);
    for (const tab of [page, other]) await titles(tab).toEqual(FIRST);

    await page.getByLabel('New to-do').fill('<b>Publish</b>');
    await page.getByLabel('Its project').fill('Paper');
    await page.getByLabel('Its owner').fill('Me');
    await page.getByRole('button', { name: 'Add' }).click();
    await titles(other).toEqual([...FIRST, '<b>Publish</b>']);
    await other.getByLabel('Done').last().check();
    await eventually(() => page.getByLabel('Done').last().isChecked()).toBe(true);
    await other.getByLabel('Delete').first().click();
    const now = [...FIRST.slice(1), '<b>Publish</b>'];
    await titles(page).toEqual(now);

    await other.close();
    await page.reload();
    await titles(page).toEqual(now);
    await page.getByLabel('Filter by owner').selectOption('Me');
    await titles(page).toEqual(now.slice(1));
    await page.getByRole('button', { name: 'Done' }).click();
    await titles(page).toEqual(['<b>Publish</b>']);
    // Three writes back. Counting forward would not do, since both tabs may have installed the schema.
    const slider = page.getByLabel('Time');
    await slider.fill(String(Number(await slider.getAttribute('max')) - 3));
    await titles(page).toEqual([FIRST[0]]);
    expect(await page.getByLabel('Delete').isDisabled()).toBe(true);
  });

  test('editing one of 1,000 rows renders that row alone', async ({ page }) => {
    // React reports each commit to its developer tools, with a flag on each component that it rendered.
    await page.addInitScript(() => {
      const PERFORMED_WORK = 1;
      window.rendered = [];
      const visit = (first) => {
        for (let fiber = first; fiber; fiber = fiber.sibling) {
          const todo = fiber.memoizedProps?.todo;
          if (todo && fiber.flags & PERFORMED_WORK) rendered.push(todo._id);
          if (fiber.child !== fiber.alternate?.child) visit(fiber.child);
        }
      };
      window.__REACT_DEVTOOLS_GLOBAL_HOOK__ = {
        supportsFiber: true,
        inject: () => 1,
        onCommitFiberRoot: (_, { current }) => visit(current),
      };
    });
    await page.goto((await startExample()) + mode);
    await titles(page).toEqual(FIRST);
    const renderedRows = () => page.evaluate(() => new Set(rendered.splice(0)).size);
    await page.evaluate(async () => {
      const form = document.querySelector('form');
      let fiber = form[Object.keys(form).find((key) => key.startsWith('__reactFiber'))];
      while (!fiber.memoizedProps?.todos) fiber = fiber.return;
      window.todos = fiber.memoizedProps.todos;
      await todos.save(Array.from({ length: 997 }, (_, i) => ({ title: `Layer ${i}`, done: false })));
    });
    const rows = page.locator('li');
    await eventually(() => rows.count()).toBe(1000);
    expect(await renderedRows()).toBe(1000);

    const title = rows.nth(500).locator('input').last();
    await title.fill('Changed here');
    await title.press('Enter');
    await eventually(() =>
      page.evaluate(async () => (await todos.find({ where: { title: 'Changed here' } })).length),
    ).toBe(1);
    await page.evaluate(async () =>
      todos.update((await todos.find({ where: { title: 'Changed here' } }))[0], { title: 'Changed elsewhere' }),
    );
    await eventually(() => title.inputValue()).toBe('Changed elsewhere');
    expect(await renderedRows()).toBe(1);
  });
});
