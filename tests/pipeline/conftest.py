from tests.stages.conftest import fresh, workspace
from tests.storage.conftest import s3_endpoint, s3_url

__all__ = ["fresh", "s3_endpoint", "s3_url", "workspace"]
