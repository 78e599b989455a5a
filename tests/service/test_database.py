import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tailcast import InvalidSetting
from tailcast_service.errors import DatabaseUnavailable, StoredByNewerRelease
from tailcast_service.store import jobs, tables
from tailcast_service.store.database import MIGRATIONS, Database

NEXT_MIGRATION = """
import sqlalchemy as sa
from alembic import op, context

revision, down_revision = "next", "{head}"

def upgrade():
    op.add_column("tailcast_jobs", sa.Column("note", sa.Text))
    {then}
"""


def differences(database):
    with database.transaction() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "tailcast_schema_version"})
        return compare_metadata(context, tables.metadata)


def with_next_migration(database, folder, then="pass"):
    shutil.copytree(MIGRATIONS, folder)
    with database.transaction() as connection:
        head = connection.exec_driver_sql("SELECT version_num FROM tailcast_schema_version").scalar_one()
    (folder / "versions/next.py").write_text(NEXT_MIGRATION.format(head=head, then=then))
    return folder


def test_migrations_build_todays_tables_even_when_replicas_start_together(new_database):
    url = new_database()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: Database(url).migrate(), range(3)))
    assert differences(Database(url)) == []


def test_a_job_of_the_first_schema_is_read_today(new_database, tmp_path):
    first, database = tmp_path / "first", Database(new_database())
    shutil.copytree(MIGRATIONS, first, ignore=shutil.ignore_patterns("versions"))
    (first / "versions").mkdir()
    shutil.copy(MIGRATIONS / "versions/first_tables.py", first / "versions")
    database.migrate(first)
    with database.transaction() as connection:
        jobs.insert(connection, "j_1", "risk", None)
    database.migrate()
    with database.transaction() as connection:
        assert jobs.get(connection, "j_1").progress.scenarios_total is None


def test_an_upgrade_is_all_or_nothing_keeps_the_jobs_and_locks_out_the_old_release(new_database, tmp_path):
    database = Database(new_database())
    database.migrate()
    with database.transaction() as connection:
        jobs.insert(connection, "j_1", "risk", None)
    with pytest.raises(ZeroDivisionError):
        database.migrate(with_next_migration(database, tmp_path / "faulty", then="1 / 0"))
    assert differences(database) == []

    database.migrate(with_next_migration(database, tmp_path / "sound"))
    assert len(differences(database)) == 1
    with database.transaction() as connection:
        assert jobs.get(connection, "j_1").status == "queued"
    with pytest.raises(StoredByNewerRelease, match="upgrade"):
        database.migrate()


@pytest.mark.parametrize(
    "url", ["mysql://me:secret@localhost/db", "postgresql://me:secret@localhost", "sqlite://", "secret"]
)
def test_an_unusable_url_is_refused_without_being_shown(url):
    with pytest.raises(InvalidSetting, match="TAILCAST_DATABASE_URL") as caught:
        Database(url)
    assert "secret" not in str(caught.value)


def test_a_refused_login_is_explained_without_the_password(postgres):
    url = Database(postgres.new_database()).url.set(password="mistaken").render_as_string(False)
    with pytest.raises(DatabaseUnavailable, match="authentication failed") as caught:
        Database(url).migrate()
    assert "mistaken" not in str(caught.value)


def test_the_default_database_is_private_to_its_user(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    Database(None).migrate()
    assert (tmp_path / "tailcast/tailcast.db").stat().st_mode & 0o777 == 0o600
