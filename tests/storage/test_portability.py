def test_the_commands_load_and_publish_without_fcntl_as_on_windows(tmp_path, python):
    """Libraries choose by the platform's name, so only pdml's own imports are denied it."""
    script = """
import builtins, importlib

def without_fcntl(name, scope=None, *others, real=builtins.__import__, **options):
    if name == "fcntl" and (scope or {}).get("__name__", "").startswith("pdml_assets"):
        raise ModuleNotFoundError(name)
    return real(name, scope, *others, **options)

builtins.__import__ = without_fcntl
for name in [name for name in sys.modules if name.startswith("pdml_assets")]:
    del sys.modules[name]
for name in ("cli.calibrate", "pipeline.assets.serving"):
    importlib.import_module(f"pdml_assets.{name}")
importlib.import_module("pdml_assets.storage").publish(sys.argv[1], {"fit.csv": b"new"})
"""
    assert python(script, tmp_path).wait() == 0
    assert [path.name for path in tmp_path.iterdir()] == ["fit.csv"]
