import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { issueCertificate } from '../../operator/cluster/certificates.ts';

/** Fills a folder for --tls-dir, and gives the authority's certificate. */
export async function writeCertificate(folder: string): Promise<string> {
  const files = await issueCertificate(['localhost']);
  mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return files['ca.crt'];
}
