import { type Client, type ClientOptions, invalidUrl, isClusterUrl } from '@varve/model';
import { defaultUrl, nodeHost, withSettings } from '@varve/platform/node';
import { baseOf } from './address.js';
import { httpTransport } from './http-transport.js';
import { RemoteClient } from './remote-client.js';
import { S3KeyStore } from './s3-key-store.js';
import { Session } from './session.js';
import { signWithAll } from './signature.js';
import { withHeaders } from './transport.js';

/**
 * Opens the databases of a cluster, at `http(s)://<host>[:port]`. Without a URL it uses `VARVE_URL`.
 * Nothing is sent until the first call.
 *
 * @example
 * const client = await createClient('https://varve.internal');
 * const conn = await client.connect('films');
 */
export async function createClient(url: string = defaultUrl(), options: ClientOptions = {}): Promise<Client> {
  if (!isClusterUrl(url))
    throw invalidUrl(url, "varve/client takes http(s)://<host>[:port]. For any other, import from 'varve'.");
  const base = baseOf(url);
  const settings = withSettings(options);
  const network = { host: nodeHost, transport: withHeaders(httpTransport(settings.proxyPort), settings.headers) };
  const signing = { keyStore: new S3KeyStore(settings.profile), sign: signWithAll };
  return new RemoteClient(new Session(base, network, signing, settings));
}
