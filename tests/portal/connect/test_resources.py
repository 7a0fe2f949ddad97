from datetime import timedelta

import pytest
from lxml import etree

from ddd.masterdata.models import Contract, UsagePoint
from portal.accounts.models import Token
from portal.accounts.tokens import issue_token
from portal.connect.models import Grant
from portal.outgoing.models import Destination
from tests.support.greenbutton import find, rows_in, schema_errors
from tests.support.receiver import receiving
from tests.support.shared import needs_shared
from tests.support.world import NOW, USAGE_POINT, days


def block_days(xml):
    links = find(xml, "//a:entry[.//e:IntervalBlock]/a:link[@rel='self']/@href")
    return [int(link[-2:]) for link in links]


@pytest.fixture
def token(app, world):
    world.deliver(days("2025-01-09", "2025-01-13"))
    world.work()
    return app.connect(history=30)  # from 11 January


class TestATokenGets:
    def test_the_days_of_its_grant_and_none_before(self, app, token):
        xml = app.read(token, query={"published-min": "2020-01-01T00:00:00Z"})

        assert block_days(xml) == [11, 12, 13]
        assert sum(row.value for row in rows_in(xml)) == 3 * 960
        assert USAGE_POINT.encode() not in xml

    def test_no_earlier_block_by_its_address(self, app, token):
        [blocks] = set(
            find(app.read(token), "//a:entry[.//e:IntervalBlock]/a:link[@rel='up']/@href")
        )

        assert app.get(token, f"{blocks}/20250111").status_code == 200
        assert app.get(token, f"{blocks}/20250110").status_code == 404

    def test_every_entry_and_collection_at_the_address_that_the_feed_gives(self, app, token):
        xml = app.read(token)

        for entry in find(xml, "//a:entry"):
            own, up, *related = (link.get("href") for link in entry.iterfind("{*}link"))
            content = etree.tostring(entry.find("{*}content"))
            assert etree.tostring(find(app.read(token, own), "/a:entry/a:content")[0]) == content
            assert own in find(app.read(token, up), "//a:entry/a:link[@rel='self']/@href")
            assert all(app.get(token, url).status_code == 200 for url in related)

    def test_only_the_usage_points_that_were_chosen(self, app, world):
        point = UsagePoint.objects.create(identifier="garage")
        garage = Contract.objects.get(pk=world.contract.pk)
        garage.pk, garage.usage_point = None, point
        garage.save()
        world.deliver(days("2025-01-09", "2025-01-09"))
        both = app.connect(contracts=[world.contract.pk, garage.pk])
        home, _garage = find(app.read(both, "UsagePoint"), "//a:entry/a:link[@rel='self']/@href")

        token = app.connect(contracts=[garage.pk])

        assert rows_in(app.read(token)) == []
        own_address = home.replace(both["resourceURI"][-32:], token["resourceURI"][-32:])
        assert app.get(token, own_address).status_code == 404
        assert app.get(token, f"{own_address}/MeterReading").status_code == 403

    def test_nothing_of_the_tenant_before(self, app, world):
        world.deliver(days("2025-01-09", "2025-01-13"))
        before = app.connect()
        contract = world.move("2025-01-12")

        token = app.connect(login="next", contracts=[contract.pk])

        assert block_days(app.read(token)) == [12, 13]
        assert app.get(token, before["resourceURI"]).status_code == 403

    def test_no_other_api_and_no_page(self, app, token):
        assert app.get(token, "/api/v1/documents/").status_code == 401
        assert app.get(token, "/apps/").status_code == 302
        assert app.get(token, "Authorization").status_code == 403

    def test_nothing_if_it_is_of_another_kind(self, app, world, token):
        personal = issue_token(Token(name="own", user=world.users["tenant"]), actor="test")
        url = token["resourceURI"]

        assert app.get({"access_token": personal}, url).status_code == 401
        assert app.get({"access_token": token["refresh_token"]}, url).status_code == 401
        assert app.get(app.client_token(), url).status_code == 403
        assert app.browser().get(url, secure=True).status_code == 401


class TestFilters:
    def test_published_chooses_blocks_by_their_start(self, app, token):
        query = {
            "published-min": "2025-01-11T23:00:00Z",
            "published-max": "2025-01-13T00:00:00+01:00",
        }

        assert block_days(app.read(token, query=query)) == [12]

    def test_an_empty_period_is_a_normal_answer(self, app, token):
        xml = app.read(token, query={"published-min": "2030-01-01T00:00:00Z"})

        assert (len(find(xml, "//e:UsagePoint")), block_days(xml)) == (1, [])

    def test_updated_finds_values_that_came_late(self, app, token, world, clock):
        world.deliver(days("2025-01-20", "2025-01-25"))
        world.work()
        clock.shift(timedelta(minutes=30))
        later = NOW + timedelta(minutes=30)
        since = {"updated-min": later.isoformat()}
        assert block_days(app.read(token, query=since)) == []

        world.deliver(days("2025-01-17", "2025-01-17"), now=later)
        world.work(later)

        # The blocks of the 14th and the 18th hold what is left of the gap.
        assert block_days(app.read(token, query=since)) == [14, 17, 18]

    @pytest.mark.parametrize("text", ["", "yesterday", "2025-01-11", "2025-13-01T00:00:00Z"])
    def test_a_value_that_is_no_instant_is_refused(self, app, token, text):
        response = app.get(token, query={"updated-max": text})

        assert (response.status_code, "updated-max" in response.text) == (400, True)


class TestAuthorizations:
    def test_a_client_sees_its_own_without_their_tokens(self, app, other_app, token):
        xml = app.read(app.client_token(), token["authorizationURI"])

        assert find(xml, "//e:status/text() | //e:resourceURI/text()") == [
            "1",
            token["resourceURI"],
        ]
        assert token["access_token"].encode() not in xml
        foreign = other_app.client_token()
        assert find(other_app.read(foreign, "Authorization"), "//a:entry") == []
        assert other_app.get(foreign, token["authorizationURI"]).status_code == 404
        assert other_app.get(foreign, token["authorizationURI"], method="delete").status_code == 404

    @needs_shared
    def test_all_answers_pass_the_schema(self, app, token):
        own = app.client_token()

        for url in ("Authorization", token["authorizationURI"], "ReadServiceStatus"):
            assert schema_errors(app.read(own, url)) == []
        assert schema_errors(app.read(token)) == []


class TestNotifications:
    @pytest.fixture
    def server(self, app, token, tmp_path):
        with receiving(tmp_path) as server:
            app.party.notify = Destination.objects.create(
                url=server.url, is_approved=True, trusted_certificates=server.certificate
            )
            app.party.save()
            yield server

    def told(self, server):
        return [find(body, "/e:BatchList/e:resources/text()") for *_, body in server.requests]

    def test_name_the_subscription_that_has_new_data(self, world, token, server):
        world.deliver(days("2025-01-14", "2025-01-14"))
        world.work()

        assert self.told(server) == [[token["resourceURI"]]]

    def test_say_nothing_of_data_outside_the_grant(self, world, server):
        world.deliver(days("2025-01-02", "2025-01-02"), with_certificate=False)
        world.work()

        assert self.told(server) == []

    def test_name_the_authorization_that_has_ended_and_then_stop(self, world, token, server):
        world.move("2025-01-14")
        world.work()
        world.deliver(days("2025-01-14", "2025-01-15"))
        world.work()

        assert self.told(server) == [[token["authorizationURI"]]]
        assert Grant.objects.get().end == "contract"
