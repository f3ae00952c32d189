"""Count the SIMD and the scalar floating-point operations that each hot kernel compiles to."""

import os
import pkgutil
import re
import tempfile

# Only the kernels that Python calls are optimised. Each contains all those that it calls.
KERNELS = (
    "crgym.model.path_loss.fill_path_gain",
    "crgym.world.effects.fading._fade_all.__wrapped__",
    "crgym.model.scoring.score_all",
    "crgym_agents.moea.evolution._run_generations",
    "crgym_agents.anneal.annealing.anneal.__wrapped__",
)
# An LLVM instruction such as `%3 = fmul contract <4 x double> %1, %2`. The group is the start of
# its operands' type, which for a vector is "<4 x".
FLOAT_OPERATION = re.compile(r"= f(?:add|sub|mul|div|cmp) (?:\w+ )*?(<\d+ x|double|float)")


def compile_kernels():
    """Call each of `KERNELS` at least once."""
    # numba reads NUMBA_CACHE_DIR when it is imported, so these imports wait until that is set.
    import gymnasium as gym

    from crgym_agents import make_solver

    env = gym.make("crgym:CRAlloc-v0", scenario="fading").unwrapped
    env.reset(seed=0)
    for name in ("moea", "anneal"):
        make_solver(name).solve(env.problem)


def main():
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["NUMBA_CACHE_DIR"] = empty_cache  # numba cannot inspect cached code
        compile_kernels()
    for path in KERNELS:
        llvm_code = "".join(pkgutil.resolve_name(path).inspect_llvm().values())
        operand_types = FLOAT_OPERATION.findall(llvm_code)
        vector_count = sum(operand_type.startswith("<") for operand_type in operand_types)
        scalar_count = len(operand_types) - vector_count
        name = path.removesuffix(".__wrapped__").rpartition(".")[-1]
        print(f"{name}: {vector_count} vector, {scalar_count} scalar")


if __name__ == "__main__":
    main()
