import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { request } from 'node:http';
import { createInterface } from 'node:readline';
import { parseEdn } from '@varve/model';
import { cli } from '../../scripts/paths.js';

/** Runs `varve rest`, or a script that does, and resolves once it listens. */
export async function startRest(args, { command = [cli, 'rest'], env = {}, cwd = undefined } = {}) {
  const child = spawn(process.execPath, [...command, '--port', '0', ...args], { cwd, env: { ...process.env, ...env } });
  let stderr = '';
  child.stderr.on('data', (text) => {
    stderr += text;
  });
  const exited = once(child, 'close').then(([status]) => status);
  const [printed] = await Promise.race([
    once(createInterface(child.stdout), 'line'),
    exited.then(() => Promise.reject(new Error(stderr))),
  ]);
  const { origin } = new URL(printed);

  /** Unlike `fetch`, it adds no header, and lets GET have a body. */
  const open = async (path, { method = 'GET', headers = {}, body = undefined } = {}) => {
    const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
    const sent = request(origin, { path, method, agent: false, headers: { ...length, ...headers } }).end(body);
    const [response] = await once(sent, 'response');
    sent.on('error', () => undefined);
    return response.setEncoding('utf8');
  };
  const send = async (path, options = {}) => {
    const response = await open(path, options);
    const text = (await response.toArray()).join('');
    const type = response.headers['content-type'] ?? '';
    const value = text && type.includes('edn') ? parseEdn(text) : type.includes('json') ? JSON.parse(text) : text;
    return { status: response.statusCode, headers: response.headers, text, value };
  };
  const post = (path, body, type = 'application/edn', headers = {}) =>
    send(path, { method: 'POST', body, headers: { 'content-type': type, ...headers } });
  const stop = () => {
    child.kill('SIGTERM');
    return exited;
  };
  return { origin, printed, open, send, post, stop };
}

export const FORM = 'application/x-www-form-urlencoded';
export const form = (fields) => new URLSearchParams(fields).toString();

/** Gives a stream's blocks one at a time, each as its fields. A comment's name is empty. */
export function eventsIn(response) {
  const lines = createInterface(response)
    .on('error', () => undefined)
    [Symbol.asyncIterator]();
  return async () => {
    const fields = {};
    for (let { value, done } = await lines.next(); value !== ''; { value, done } = await lines.next()) {
      if (done) return undefined;
      fields[value.slice(0, value.indexOf(':'))] = value.slice(value.indexOf(':') + 2);
    }
    return fields;
  };
}
