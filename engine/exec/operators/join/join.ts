import { referencedColumns } from '../../../proto/expression.ts';
import type { JoinNode } from '../../../proto/plan.ts';
import type { Compiler, Wanted } from '../../pipeline/compiler.ts';
import { columnsAmong, type Stream } from '../../pipeline/stream.ts';
import { compileWithSlots } from '../project.ts';
import { testBuildRows, testProbeRows } from './existence.ts';
import { joinPairs } from './pairs.ts';
import { JoinTable } from './table.ts';

/** The columns that must come up from the two sides, besides the keys. */
export const carriedBy = ({ condition, mark }: JoinNode, wanted: Wanted): Wanted =>
  referencedColumns(
    [condition, mark?.test].filter((each) => each !== undefined),
    new Set(wanted),
  );

export function compileJoin(compiler: Compiler, node: JoinNode, wanted: Wanted): Stream {
  const { program } = compiler;
  const { type } = node;
  const carried = carriedBy(node, wanted);
  const compileSide = (side: 'left' | 'right'): ReturnType<typeof compileWithSlots> =>
    compileWithSlots(
      compiler,
      node[side],
      node.keys.map((key) => key[side]),
      carried,
    );

  const { stream: build, slots: buildKeys } = compileSide('right');
  const tracksMatches = type === 'right' || type === 'full' || type === 'rightSemi' || type === 'rightAnti';
  const table = new JoinTable(compiler, node, build, buildKeys, columnsAmong(build, carried).values(), tracksMatches);
  const { stream: probe, slots: probeKeys } = compileSide('left');
  const sides = { node, probe, probeKeys, build, table };

  switch (type) {
    case 'inner':
    case 'left':
    case 'right':
    case 'full':
    case 'single':
      return joinPairs(program, sides, wanted);
    case 'leftSemi':
    case 'leftAnti':
    case 'nullAwareLeftAnti':
    case 'mark':
      return testProbeRows(program, sides);
    case 'rightSemi':
    case 'rightAnti':
      return testBuildRows(program, sides, wanted);
  }
}
