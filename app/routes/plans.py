"""/v1/plan: how many bits to take."""

from typing import Annotated

from fastapi import APIRouter, Query

from app.routes.context import GuardedRoute
from app.schemas.requests import PlanQuery
from core.planner import Plan

router = APIRouter(prefix="/v1/plan", tags=["planning"], route_class=GuardedRoute)


@router.get("")
async def plan_a_frame(query: Annotated[PlanQuery, Query()]) -> Plan:
    """The m that reaches a mean SNR on sparse signals, with the paper's bounds beside it."""
    return query.answer()
