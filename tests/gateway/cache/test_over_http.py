"""The cache as a caller sees it."""

NO_CACHE = {"Cache-Control": "no-cache"}


async def test_replies_tell_where_they_came_from_and_can_be_revalidated(acme):
    ann = await acme.add("ann")
    for path in (f"/idm/users/{ann}", "/idm/users", "/admin/users/count"):
        answers = [await acme.get(path), await acme.get(path), await acme.get(path, headers=NO_CACHE)]
        statuses = [answer.headers["Cache-Status"] for answer in answers]
        [tag] = {answer.headers["ETag"] for answer in answers}

        assert statuses == ["idgate; fwd=miss", "idgate; hit", "idgate; fwd=request"]
        assert (await acme.get(path, headers={"If-None-Match": f'"other", W/{tag}'})).status == 304
        assert (await acme.get(path, headers={"If-None-Match": '"other"'})).status == 200


async def test_a_write_leaves_other_users_and_other_tenants_cached(acme):
    ann, bob = await acme.add("ann"), await acme.add("bob")
    reads = [(acme, f"/idm/users/{bob}"), (acme.of("globex"), "/idm/users")]
    for caller, path in reads:
        await caller.read(path)

    await acme.patch(ann, lastName="Lee")
    assert [(await caller.get(path)).headers["Cache-Status"] for caller, path in reads] == ["idgate; hit"] * 2


async def test_no_cache_and_writes_see_a_change_made_behind_the_gateway(acme, tenants, behind_the_gateway):
    people = await behind_the_gateway("acme", tenants["acme"])
    ann = await people.add("ann", last_name="One")
    one = f"/admin/users/{ann.id}"
    await acme.read(one)

    await people.change(ann, last_name="Two")
    assert (await acme.read(one))["lastName"] == "One"
    assert (await acme.read(one, headers=NO_CACHE))["lastName"] == "Two"

    await people.change(ann, last_name="Three")
    await acme.patch(ann.id, lastName="Two")
    assert (await people.directory.get_user(ann.id)).last_name == "Two"


async def test_flushing_forgets_one_tenant_or_all(acme, tenants, behind_the_gateway):
    async def counts():
        return [await each.read("/admin/users/count") for each in (acme, acme.of("globex"))]

    await counts()
    for name in ("acme", "globex"):
        await (await behind_the_gateway(name, tenants[name])).add("ann")
    assert await counts() == [0, 0]
    assert (await acme.fetch("POST", "/manage/cache/flush?tenant=acme")).json == {"tenants": 1}
    assert await counts() == [1, 0]
    assert (await acme.fetch("POST", "/manage/cache/flush")).json == {"tenants": 3}
    assert await counts() == [1, 1]
    assert (await acme.fetch("POST", "/manage/cache/flush?tenant=")).problem == (404, "tenant_not_found")


async def test_a_cached_reply_is_the_same_however_the_connection_goes_on(acme):
    path = f"/api/idm/users/{await acme.add('ann', password=None)}"
    kept, closed = [
        await acme.fetch("GET", path, headers={"Connection": how}) for how in ("keep-alive", "close")
    ]

    assert (kept.body, kept.headers["Content-Length"]) == (closed.body, closed.headers["Content-Length"])
    assert set(closed.headers) - set(kept.headers) == {"Age", "Connection"}
    assert set(kept.headers) < set(closed.headers)
