import { referencedColumns } from '../../../proto/expression.ts';
import type { JoinNode, PlanNode } from '../../../proto/plan.ts';
import type { Compiler, Wanted } from '../../pipeline/compiler.ts';
import { columnsAmong, type Stream } from '../../pipeline/stream.ts';
import { computeSlots } from '../project.ts';
import { testBuildRows, testProbeRows } from './existence.ts';
import { joinPairs } from './pairs.ts';
import { JoinTable } from './table.ts';

export function compileJoin(compiler: Compiler, node: JoinNode, wanted: Wanted): Stream {
  const { program } = compiler;
  const { type } = node;
  const conditions = [node.condition, node.mark?.test].filter((condition) => condition !== undefined);
  const carried = referencedColumns(conditions, new Set(wanted));
  const compileSide = (input: PlanNode, side: 'left' | 'right'): ReturnType<typeof computeSlots> => {
    const keys = node.keys.map((key) => key[side]);
    return computeSlots(program, compiler.compile(input, referencedColumns(keys, new Set(carried))), keys);
  };

  const { stream: build, slots: buildKeys } = compileSide(node.right, 'right');
  const tracksMatches = type === 'right' || type === 'full' || type === 'rightSemi' || type === 'rightAnti';
  const table = new JoinTable(compiler, node, build, buildKeys, columnsAmong(build, carried).values(), tracksMatches);
  const { stream: probe, slots: probeKeys } = compileSide(node.left, 'left');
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
