// The replies with which an RTA client browses. reply-schemas.ts gives them their names.
import * as z from 'zod';

const text = z.string();
const capabilities = z.object({ filter: z.boolean(), sort: z.boolean() });
const bound = z.union([z.number(), text]).optional();

export const RtaProperty = z.object({
  label: text.optional(),
  type: z.enum(['string', 'number', 'integer', 'boolean']).optional(),
  capabilities,
  constraints: z
    .object({ values: z.array(z.union([text, z.number(), z.boolean()])).optional(), minimum: bound, maximum: bound })
    .optional(),
});

export const RtaMetamodel = z.object({
  state: capabilities,
  identifier: RtaProperty,
  timestamp: RtaProperty,
  startTimestamp: RtaProperty,
  endTimestamp: RtaProperty,
  details: z.record(text, RtaProperty),
  extDetails: z.object({}),
});

export const RtaProperties = z.array(z.object({ id: text, label: text }));
export const RtaFolders = z.array(
  z.object({ identity: text, label: text, description: text, hasChildren: z.boolean() }),
);
export const RtaInfo = z.object({
  label: text,
  description: text,
  authentication: z.enum(['none', 'bearer', 'iam']).describe('There is no OAuth 2'),
});
