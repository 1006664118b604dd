"""Biology that runs while the host transports, on a thread or on ranks set aside for it.

host_comm, link = split_ranks(comm, bgc_ranks=2)
if host_comm is None:
    serve(component, link)
else:
    coupler = Coupler(component, grid, host_comm, splitting="concurrent", link=link)
    ...
    coupler.close()
"""

from coupling.concurrent.ranks import Link, serve, split_ranks

__all__ = ["Link", "serve", "split_ranks"]
