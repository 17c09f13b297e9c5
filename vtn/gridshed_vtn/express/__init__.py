"""A short way through HTTP for what a fleet sends all day.

aiohttp keeps 13 KB for each open connection, and most of a poll's cost is its own. So each connection
begins in a `Lane`, which serves the plainest OpenADR requests itself. At the first that is anything
else, it hands the connection to aiohttp for good.
"""
