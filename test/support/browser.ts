import { spawnSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { test as base, expect } from 'vitest';
import { needs } from './processes.js';

const PROGRAM = process.env.VARVE_TEST_CHROMIUM ?? 'chromium';
/** It then calls no one. */
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
const PATIENCE_MS = 30_000;

/** Gives a test a `page` in real Chromium. It fails if the page throws, shows a dialog or asks for anything off this machine. */
export const test = base.extend({
  file: [
    // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from it
    async ({}, use) => {
      const file = {};
      await use(file);
      await (await file.launched)?.close();
    },
    { scope: 'file' },
  ],
  page: async ({ skip, file }, use) => {
    needs(skip, PROGRAM);
    const executablePath = spawnSync('sh', ['-c', 'command -v "$0"', PROGRAM], { encoding: 'utf8' }).stdout.trim();
    file.launched ??= chromium.launch({ executablePath, args: FLAGS });
    const context = await (await file.launched).newContext({
      viewport: { width: 1280, height: 800 },
      locale: 'en-US',
      timezoneId: 'UTC',
    });
    context.setDefaultTimeout(PATIENCE_MS);
    const trouble = [];
    context.on('weberror', (event) => trouble.push(event.error().stack));
    context.on('dialog', (dialog) => trouble.push(`A dialog: ${dialog.message()}`));
    context.on(
      'request',
      (request) => /^(blob:|data:|http:\/\/127\.0\.0\.1:)/.test(request.url()) || trouble.push(request.url()),
    );
    context.on(
      'console',
      (message) => message.text().includes('Content Security Policy') && trouble.push(message.text()),
    );
    await use(await context.newPage());
    await context.close();
    expect(trouble).toEqual([]);
  },
});

export const eventually = (read) => expect.poll(read, { timeout: PATIENCE_MS, interval: 25 });

/** The text of each that can be seen, with its spaces evened out. */
export async function textsOf(locator) {
  return (await locator.filter({ visible: true }).allInnerTexts()).map((text) => text.replace(/\s+/g, ' ').trim());
}
